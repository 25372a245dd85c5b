import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { project } from '../support/child';
import { serve, stubwright } from '../support/command';
import { savedForms } from '../support/saved-forms';
import { realServer } from '../support/servers';

const folder = project({
  'empty.json': '',
  'cut.json': '[\n{ "request": ',
  'indent.yaml': '- request: GET /a\n reply: 1',
  'single.json': '{ "request": "GET /a" }',
  'key.yaml': '- request: GET /a\n- request: GET /b\n  reply: { status: 200 }',
  'old.yaml': 'openapi: 9.0.0',
  'bad.har': '{ "log": {} }',
  'syntax.ts': 'const a = 1;\nexport default (',
  'none.mjs': 'export const stubs = () => {};',
  'throws.cjs': 'module.exports = (server) => {\n server.mockGet("/a", { statusCode: 1 }) };',
  'missing.ts': 'import "./gone";\nexport default () => {};',
  'shared.ts': `import { stubServer } from 'stubwright'; export default () => stubServer.mockGet('/a');`,
  'stuck.mjs': 'export default () => new Promise(() => {});',
  'data.mjs': `export default [{ request: '/a' }];`,
  'ca/ca.pem': 'x',
  'ca/ca-key.pem': 'x',
});
chmodSync(join(folder, 'ca/ca-key.pem'), 0o600);

test.each([[[]], [['--help']], [['run', '--help']], [['serve', '--help']]])(
  '%j shows what a stub file is',
  async (args) => {
    const { code, stdout } = await stubwright(args, folder);
    expect([code, stdout]).toEqual([
      0,
      expect.stringMatching(/^Usage: stubwright[^]*export default[^]*"request": "GET/),
    ]);
  },
);

test.each([
  ['sreve', 'Did you mean serve?'],
  ['serve --prot 1', 'Did you mean --port?'],
  ['serve --port', 'argument missing'],
  ['serve --port 70000', 'from 0 to 65535'],
  ['serve --keep 0', 'from 1 to'],
  ['serve --origin api.test', 'such as https://api.example.test'],
  ['serve --cors https://app.test/home', 'with no path'],
  ['serve --passthrough api', '--passthrough'],
  ['serve --record a.har', 'add --passthrough'],
  ['serve --passthrough * --record cut.json', 'cut.json, at line 2'],
  ['serve --passthrough * --record cut.json/a.har', 'cannot be written'],
  ['serve --host nowhere.test', 'Check --host'],
  ['serve --ca-dir ca', 'Remove ca.pem and ca-key.pem'],
  ['run key.yaml true', 'Name the command after --'],
  ['run --watch -- true', "unknown option '--watch'"],
  ['run gone.ts -- true', 'gone.ts: The file does not exist.'],
  ['serve ca', 'ca: The file cannot be read (EISDIR).'],
  ['serve empty.json', 'empty.json: The file is empty.'],
  ['serve cut.json', 'cut.json, at line 2, column 14: It is not valid JSON'],
  ['serve indent.yaml', 'indent.yaml, at line 2'],
  ['serve single.json', 'Put single stubs in a list too.'],
  ['serve key.yaml', 'key.yaml, at line 2: Unknown key "status"'],
  ['serve old.yaml', 'The version must be 3.0'],
  ['serve bad.har', 'bad.har, at log.entries'],
  ['serve syntax.ts', 'syntax.ts:2: '],
  ['serve none.mjs', 'Its default export must be a handler set'],
  ['serve throws.cjs', 'throws.cjs:2: '],
  ['serve missing.ts', "Cannot find module './gone'"],
  ['serve shared.ts', 'Use the argument of its default export'],
  ['run stuck.mjs -- true', 'stuck.mjs: It awaits something that does not come'],
  ['serve data.mjs', 'belongs in a JSON or YAML file'],
  ['serve --passthrough * --record=', '--record needs the name of a file'],
  ['run . -- true', ' .: The file cannot be read'],
  ['report', 'Run the tests with STUBWRIGHT_REPORT=.stubwright first.'],
  ['report a b', 'too many arguments'],
])('"%s" gets one line and the exit code 2', async (args, reason) => {
  const { code, output } = await stubwright(args.split(' '), folder);
  expect({ code, lines: output.split('\n') }).toEqual({ code: 2, lines: [expect.stringContaining(reason), ''] });
});

test('so does a port in use', async () => {
  const { port } = new URL((await realServer(() => {})).url);
  expect(await stubwright(['serve', '--port', port], folder)).toMatchObject({
    code: 2,
    output: `stubwright: Port ${port} is in use. Choose another with --port, or a free one with --port 0.\n`,
  });
});

test('a file reads alike however it was saved, and with comments', async () => {
  const sources = {
    json: (path) => `// Stubs\n[\n  /* one */ { "request": "GET ${path}", "reply": { "body": "Köln" } }\n]\n`,
    yaml: (path) => `# Stubs\n- request: GET ${path} # one\n  reply: { body: Köln }\n`,
    ts: (path) => `// Stubs\nexport default (server: any) =>\n  server.mockGet('${path}', { body: 'Köln' });\n`,
  };
  const files = Object.entries(sources).flatMap(([type, source]) =>
    savedForms
      .slice(0, type === 'ts' ? 3 : undefined)
      .map(([, save], index) => [`${index}.${type}`, save(source(`/${index}.${type}`))]),
  );
  const names = files.map(([name]) => name as string);
  const { get } = await serve(names, project(Object.fromEntries(files)));
  expect(await Promise.all(names.map((name) => get(`/${name}`)))).toEqual(names.map(() => 'Köln'));
});
