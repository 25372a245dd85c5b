import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { stubServer } from 'stubwright';
import ts from 'typescript';
import { node, project, writeFiles } from '../support/child';
import { compile } from '../support/compiler';

// In `programs/`, a statement below `// Error: text` must fail with that text, and every other must compile.
const names = readdirSync(join(__dirname, 'programs'));
const sources = Object.fromEntries(
  names.map((name) => [name, readFileSync(join(__dirname, 'programs', name), 'utf8')]),
);

/** A pattern, then URLs that it matches. The first gives every parameter, and the last only those that are required. */
const PATTERNS = [
  ['/users/:id', '/users/7'],
  ['GET /users/:id/posts/:post_2', '/users/7/posts/8'],
  ['http://localhost:3000/users/:id', '/users/7'],
  ['http://localhost:*/:id', '/7'],
  ['//localhost:3000/:id', '/7'],
  ['*/users/:id', '/v1/users/7'],
  ['/files/:path+', '/files/a/b'],
  ['/files/:path+/raw/:format', '/files/a/b/raw/txt'],
  ['/files/:path*', '/files/a/b', '/files'],
  ['/files/:name*.txt', '/files/a.txt'],
  ['/users/:id?', '/users/7', '/users'],
  ['/:language?/users/:id', '/en/users/7', '/users/7'],
  ['/users/:id??page=2', '/users/7?page=2', '/users?page=2'],
  ['/users/:id?page=2', '/users/7?page=2'],
  ['/users/:id?from=/:other', '/users/7?from=/:other'],
  ['/users?from=/:other', '/users?from=/:other'],
  ['/users/:id#/:other', '/users/7'],
  ['/users/:id.json', '/users/7.json'],
  ['/users/:id-:other', '/users/7-:other'],
  ['/jobs/:id:cancel', '/jobs/7:cancel'],
  ['/jobs/7:cancel', '/jobs/7:cancel'],
  ['/at/10:30', '/at/10:30'],
  ['/at/:30/:_a1', '/at/:30/x'],
  ['/at/:/%3Aid', '/at/:/:id'],
];

/** A spec's path, the pattern that stands for it, and a URL of both. */
const SPEC_PATHS = [
  ['/teams/{enterprise-team}', '/teams/:enterprise_team', '/teams/a'],
  ['/codes/{2fa}/{user.id}', '/codes/:_2fa/:user_id', '/codes/1/2'],
  ['/compare/{base}...{head}', '/compare/:base...*', '/compare/a...b'],
  ['/v{version}/jobs/{id}:cancel', '/v*/jobs/:id:cancel', '/v1/jobs/7:cancel'],
  ['/sizes/{width}x{height}', '/sizes/*x*', '/sizes/3x4'],
];

const GENERATED = `
  import { stubServer } from 'stubwright';
  export const params = [${PATTERNS.map(([pattern]) => `stubServer.at({}).mock('${pattern}').requests[0]!.params`)}] as const;
  interface paths { ${SPEC_PATHS.map(([path]) => `'${path}': { get: { responses: {} } }`)} }
  ${SPEC_PATHS.map(([, pattern]) => `stubServer.at<paths>('/').mockGet('${pattern}');`).join('\n')}`;

let folder: string;
let compiled: ReturnType<typeof compile>;

beforeAll(async () => {
  folder = project(sources);
  const generator = join(dirname(require.resolve('openapi-typescript/package.json')), 'bin/cli.js');
  const { code, output } = await node([generator, join(__dirname, 'pets.yaml'), '--output', 'pets.ts'], folder);
  if (code !== 0) throw new Error(output);
  writeFiles(folder, { 'generated.ts': GENERATED });
  compiled = compile(folder, [...names, 'generated.ts']);
}, 120_000);

function expectMarkedErrors({ program, errors }: ReturnType<typeof compile>, name: string) {
  const file = program.getSourceFile(join(folder, name));
  for (const statement of file.statements) {
    const marked = /\/\/ Error: (.*)/.exec(file.text.slice(statement.pos, statement.getStart(file)))?.[1];
    const error = errors
      .filter((one) => one.file === name && one.start >= statement.pos && one.start < statement.end)
      .map(({ text }) => text)
      .join('\n');
    const source = statement.getText(file);
    expect({ source, error }).toEqual({ source, error: marked ? expect.stringContaining(marked) : '' });
  }
}

test.each(names)('%s has just the errors that it marks', (name) => expectMarkedErrors(compiled, name));

test("there are no other errors, and GitHub's file has 50 stubs", () => {
  expect(compiled.errors.filter(({ file }) => !names.includes(file))).toEqual([]);
  expect(sources['github.ts'].match(/^github\.mock/gm)).toHaveLength(50);
});

test.each([
  ['without the DOM, with exact optional properties', { lib: ['lib.es2023.d.ts'], exactOptionalPropertyTypes: true }],
  ['without strict', { strict: false, noUncheckedIndexedAccess: false }],
])('released code compiles %s', (_, options) => {
  expect(compile(folder, ['released.ts'], options).errors).toEqual([]);
});

test("a user's declaration files name nothing that is private", () => {
  const emitted = [];
  compiled.program.emit(undefined, (_, text) => emitted.push(text));
  const imported = emitted.flatMap((text) => ts.preProcessFile(text).importedFiles.map(({ fileName }) => fileName));
  expect([...new Set(imported)].sort()).toEqual(['./pets', '@octokit/openapi-types', 'stubwright']);
});

test.each(PATTERNS.map((row, index) => [row[0], row.slice(1), index]))(
  'the compiler reads the parameters of %s as the server does',
  async (pattern, urls, index) => {
    const stub = stubServer.mock(pattern);
    for (const url of urls) await fetch(`http://localhost:3000${url}`);
    const received = stub.requests.map(({ params }) => Object.keys(params).sort());

    const checker = compiled.program.getTypeChecker();
    const file = compiled.program.getSourceFile(join(folder, 'generated.ts'));
    const [params] = checker.getExportsOfModule(checker.getSymbolAtLocation(file));
    const type = checker.getTypeArguments(checker.getTypeOfSymbol(params))[index];
    const all = type.getProperties();
    const required = all.filter(({ flags }) => !(flags & ts.SymbolFlags.Optional));
    expect([all, required].map((list) => list.map(({ name }) => name).sort())).toEqual([received[0], received.at(-1)]);
    expect(type.getStringIndexType()).toBeUndefined();
  },
);

test.each(SPEC_PATHS)("a spec's %s is spelt %s, which matches %s", async (_, pattern, url) => {
  stubServer.mockGet(pattern, { statusCode: 204 });
  expect((await fetch(`http://localhost:3000${url}`)).status).toBe(204);
});
