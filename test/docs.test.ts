import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import ts from 'typescript';
import { childJest, node, project, ROOT } from './support/child';

const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)];
const read = (page) => readFileSync(join(ROOT, page), 'utf8');

/** A block that starts with a comment such as `// handlers.ts` is that file. Any other `ts` block is a test file. */
const blocks = pages.flatMap((page) =>
  Array.from(
    read(page).matchAll(/^```(ts|yaml|json|proto)\n([^]*?)^```\n(?:\n```text\n([^]*?)^```)?/gm),
    ([, language, source, output], index) => {
      const named = /^(?:\/\/|#) (\S+\.\w+)\n/.exec(source)?.[1];
      const folder = page.replace(/^docs\/|\.md$/g, '');
      return { page, source, output, language, file: `${folder}/${named ?? `example-${index}.test.${language}`}` };
    },
  ),
);
const sources = Object.fromEntries(blocks.map(({ file, source }) => [file, source]));

test('the examples type-check under strict', async () => {
  const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, module: 'node20', types: ['node', 'jest'] };
  const shims = `declare module 'express' { const express: () => { get(path: string, handle: (request: unknown, response: { json(body: unknown): void }) => void): unknown }; export default express }
    declare module 'supertest';`;
  const folder = project({ ...sources, 'shims.d.ts': shims, 'tsconfig.json': JSON.stringify({ compilerOptions }) });
  const generator = join(dirname(require.resolve('openapi-typescript/package.json')), 'bin/cli.js');
  for (const page of pages) {
    for (const [, args] of read(page).matchAll(/^npx openapi-typescript (.*)/gm))
      expect(await node([generator, ...args.split(' ')], join(folder, basename(page, '.md')))).toMatchObject({
        code: 0,
      });
  }
  expect(await node([require.resolve('typescript/bin/tsc')], folder)).toMatchObject({ code: 0, output: '' });
}, 120_000);

test('the examples pass, and those that show a failure print just what is shown', async () => {
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2023, inlineSourceMap: true };
  const transformer = `const ts = require('typescript');
    exports.process = (source, fileName) => ({ code: ts.transpileModule(source, { fileName, compilerOptions: ${JSON.stringify(compilerOptions)} }).outputText });`;
  const config = {
    transform: { '\\.ts$': '<rootDir>/transformer.js' },
    moduleNameMapper: { '^msw$': 'stubwright/msw' },
  };
  const { files } = await childJest({ ...sources, 'transformer.js': transformer }, { config });
  const tests = blocks.filter(({ file }) => file.endsWith('.test.ts'));
  expect(Object.keys(files).sort()).toEqual(tests.map(({ file }) => file).sort());
  for (const { file, output } of tests) {
    const folder = file.replace(/[^/]*$/, '');
    const printed = files[file].message.replace(/^ {4}/gm, '').replaceAll(folder, '');
    expect({ file, printed }).toEqual({ file, printed: output ? expect.stringContaining(output) : '' });
  }
}, 120_000);

test('every link leads to a file, and to a heading of it', () => {
  const anchorsOf = (page) =>
    Array.from(read(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const links = pages.flatMap((page) =>
    Array.from(read(page).matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g), ([link, path, anchor]) => ({
      page,
      link,
      file: path ? join(dirname(page), path) : page,
      anchor,
    })),
  );
  const isBroken = ({ file, anchor }) => !existsSync(join(ROOT, file)) || (anchor && !anchorsOf(file).includes(anchor));
  expect([links.filter(isBroken), links.length > 100]).toEqual([[], true]);
});
