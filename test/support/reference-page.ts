import { join } from 'node:path';
import ts from 'typescript';
import { exports as exportMap } from '../../package.json';
import { ROOT } from './child';
import { nockNames, nockNamesOnPage } from './nock-names';
import { outline, type Outline } from './outline';

const NOCK = 'stubwright/nock';
const OPTIONS: ts.CompilerOptions = { strict: true, module: ts.ModuleKind.Node20, types: ['node'], noEmit: true };

/** The declaration file of each entry, by the name that a user imports. */
const BUILT = new Map(
  Object.entries(exportMap)
    .filter(([path]) => path !== './package.json')
    .map(([path, target]) => [`stubwright${path.slice(1)}`, join(ROOT, (target['import'] ?? target).types)]),
);

/** The text under each `##` heading, by the entries that the heading names. */
function sectionsOf(page: string) {
  return new Map(
    page.split(/^## /m).flatMap((section) => {
      const names = section.split('\n')[0].matchAll(/`(.+?)`/g);
      return Array.from(names, ([, entry]) => [entry, section] as const);
    }),
  );
}

/** The blocks are `typescript`, since docs.test.ts runs each `ts` block as a test. */
function codeOf(section: string) {
  return Array.from(section.matchAll(/^```typescript\n([^]*?)^```$/gm), ([, code]) => code).join('\n');
}

const parsed = new Map<string, ts.SourceFile>();

/** Parses each file on disk once, which is most of the cost of a program. */
function createProgram(roots: string[], sources = new Map<string, string>()) {
  const host = ts.createCompilerHost(OPTIONS);
  const { fileExists, getSourceFile } = host;
  host.fileExists = (name) => sources.has(name) || fileExists(name);
  host.getSourceFile = (name, version) => {
    if (sources.has(name)) return ts.createSourceFile(name, sources.get(name), version);
    if (!parsed.has(name)) parsed.set(name, getSourceFile(name, version));
    return parsed.get(name);
  };
  return ts.createProgram(roots, OPTIONS, host);
}

function outlineFiles(program: ts.Program, paths: Map<string, string>) {
  const files = [...paths].filter(([entry]) => entry !== NOCK);
  return outline(program.getTypeChecker(), new Map(files.map(([entry, path]) => [entry, program.getSourceFile(path)])));
}

function withNames(signatures: Outline, entries: Iterable<string>, nock: string[]): Outline {
  const names = [...entries, ...nock.map((name) => `${NOCK}: ${name}`)];
  return new Map([...signatures, ...names.map((name) => [name, ''] as const)]);
}

export function readBuilt(): Outline {
  const program = createProgram([...BUILT.values()]);
  const nock = nockNames(program.getTypeChecker(), program.getSourceFile(BUILT.get(NOCK)));
  return withNames(outlineFiles(program, BUILT), BUILT.keys(), nock);
}

/** Makes a module of one entry's blocks, which may use `NotShown` and the page's exports of `stubwright`. */
function moduleOf(code: string, mainCode: string) {
  const names = Array.from(mainCode.matchAll(/^export \w+ (\w+)/gm), ([, name]) => name);
  const imports = code === mainCode ? '' : `import type { ${names.join(', ')} } from './reference-stubwright.js';`;
  return `${imports}\ntype NotShown = { notShown: true };\n${code}\nexport {};`;
}

/** Nothing else would notice an alias that is left behind. */
function unusedAliases(code: string) {
  const bare = code.replace(/\/\/.*/g, '');
  return Array.from(bare.matchAll(/^type (\w+)/gm), ([, name]) => name)
    .filter((name) => bare.match(new RegExp(`\\b${name}\\b`, 'g')).length === 1)
    .map((name) => `'${name}' is never used.`);
}

/** Throws unless the page's blocks compile. */
export function readPage(page: string): Outline {
  const sections = sectionsOf(page);
  const mainCode = codeOf(sections.get('stubwright'));
  const paths = new Map<string, string>();
  const sources = new Map<string, string>();
  for (const [entry, section] of sections) {
    paths.set(entry, join(ROOT, `reference-${entry.replaceAll('/', '-')}.d.ts`));
    sources.set(paths.get(entry), moduleOf(codeOf(section), mainCode));
  }

  const program = createProgram([...sources.keys()], sources);
  const errors = [...sources.keys()]
    .map((path) => program.getSourceFile(path))
    .flatMap((file) => [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)])
    .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'))
    .concat([...sections.values()].map(codeOf).flatMap(unusedAliases));
  if (errors.length > 0) throw new Error(`The page does not compile:\n${errors.join('\n')}`);
  return withNames(outlineFiles(program, paths), sections.keys(), nockNamesOnPage(sections.get(NOCK) ?? ''));
}
