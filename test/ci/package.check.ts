import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import ts from 'typescript';
import { exports as entries } from '../../package.json';
import { jestIn, node, readReport, ROOT, run, scratch, writeFiles } from '../support/child';
import { NOTHING, outsideListener, type Outside } from '../support/servers';
import { install, INSTALL_MS, must, pack } from './outside-project';

jest.setTimeout(INSTALL_MS);

let tarball: string;
let network: Outside;

beforeAll(async () => {
  [tarball, network] = await Promise.all([pack(), outsideListener()]);
});

/** The same tests for every runner. Only the last one fails. */
const suite = () => `
  beforeEach(() => {
    stubServer.mockGet('/api/users/123', { statusCode: 200, body: { id: 123, name: 'Alice' }, headers: { 'Content-Type': 'application/json' } });
  });
  test('answers', async () => {
    const response = await fetch('http://localhost:3000/api/users/123');
    assert.equal(response.status + response.headers.get('content-type') + (await response.text()), '200application/json{"id":123,"name":"Alice"}');
  });
  test('keeps methods apart', async () => {
    stubServer.mockPost('/a', { statusCode: 201, headers: { 'Set-Cookie': 'id=1' } });
    stubServer.mockPut('/a', { statusCode: 202 });
    stubServer.mockDelete('/a', { statusCode: 204 });
    for (const [method, status] of [['POST', 201], ['PUT', 202], ['DELETE', 204]]) assert.equal((await fetch('/a', { method })).status, status);
  });
  test('inherits nothing', async () => {
    assert.equal(stubServer.requests.length, 0);
    await assert.rejects(fetch('/a', { method: 'POST' }), UnmatchedRequestError);
    assert.equal(stubServer.takeUnmatched()[0].headers.cookie, undefined);
  });
  test('has a 404 and an error', async () => {
    const error = new Error('Failed to connect');
    stubServer.mockGet('/api/users/1', { statusCode: 404 });
    stubServer.mockGet('/down', { error });
    const { ok, statusText } = await fetch('/api/users/1');
    assert.equal(ok + statusText, 'falseNot Found');
    assert.equal(await fetch('/down').catch((thrown) => thrown), error);
  });
  test('swallows a miss', () => fetch('${network.url}/api/settings').catch(() => {}));`;

const REQUIRE = `const assert = require('node:assert'); const { stubServer, UnmatchedRequestError } = require('stubwright');`;
const IMPORT = `import assert from 'node:assert'; import { stubServer, UnmatchedRequestError } from 'stubwright';`;

const JEST_EXTRAS = `${REQUIRE}
  const sleep = (ms) => new Promise((done) => setTimeout(done, ms));
  afterEach(() => expect(stubServer.requests.length).toBeGreaterThan(0));
  test.concurrent.each([1, 2, 3])('owns its stubs (%i)', async (n) => {
    stubServer.mockGet('/me', { body: n });
    await sleep(5);
    expect(await (await fetch('/me')).json()).toBe(n);
  });
  let go, sent;
  test('leaves a callback', async () => { stubServer.use(require('stubwright/handlers').pages('/', [])); await fetch('/'); sent = new Promise((done) => (go = done)).then(() => fetch('/late')).catch(() => {}); });
  test('is told whose request is late', async () => { go(); await sent; expect(() => stubServer.verify()).toThrow('"leaves a callback"'); });
  test('loads every entry', async () => {
    for (const entry of ['har', 'openapi', 'grpc']) expect(typeof require('stubwright/' + entry)[entry]).toBe('function');
    const { fromMsw, http } = require('stubwright/msw');
    stubServer.use(fromMsw(http.get('/', () => new Response())));
    await fetch('/');
  });`;

async function expectStrictJest(packages: string[]) {
  const folder = await install(packages, { 'a.test.js': REQUIRE + suite(), 'b.test.js': JEST_EXTRAS });
  const { failed, passed, output } = await jestIn(folder, join(folder, 'node_modules/jest/bin/jest.js'));
  expect([failed, passed.length]).toEqual([['swallows a miss'], 10]);
  expect(output).toContain('No stub matched GET');
  expect(output).not.toContain('console.');
  expect(await network.take()).toEqual(NOTHING);

  writeFiles(folder, { 'stubs.ts': `export default (server: any) => server.mockGet('/me', { body: 'Alice' });` });
  const args = ['--no-install', 'stubwright', 'run', 'stubs.ts', '--', 'curl', '-s', 'https://api.example.test/me'];
  expect(await run('npx', args, folder)).toMatchObject({ code: 0, stdout: 'Alice' });
}

test('Jest 30, from the tarball', () => expectStrictJest([tarball, 'jest@30']));

test('Jest 29.7, from the tarball', () => expectStrictJest([tarball, 'jest@29.7']));

test('Jest 30, from a git URL', async () => {
  const repository = scratch();
  const { stdout } = await must('git', ['ls-files', '--cached', '--others', '--exclude-standard'], ROOT);
  for (const file of stdout
    .trim()
    .split('\n')
    .filter((name) => existsSync(join(ROOT, name)))) {
    cpSync(join(ROOT, file), join(repository, file));
  }
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.test'];
  for (const args of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'Test']])
    await must('git', args, repository);
  await expectStrictJest([`git+${pathToFileURL(repository)}`, 'jest@30']);
});

describe('without Jest', () => {
  let folder: string;

  beforeAll(async () => {
    folder = await install([tarball, 'vitest@4', 'jsdom@26'], {
      'vitest.config.mjs': `export default { test: { setupFiles: ['stubwright/vitest'] } };`,
      'a.test.js': `import { beforeEach, test } from 'vitest'; ${IMPORT + suite()}`,
      'b.test.js': `import { beforeEach, test } from 'vitest'; ${IMPORT + suite()}`,
      'plain.mjs': `import 'stubwright/node-test'; import { beforeEach, test } from 'node:test'; ${IMPORT + suite()}`,
    });
  });

  test.each(['--isolate', '--no-isolate', '--environment=jsdom', '--pool=vmThreads'])(
    'Vitest 4 with %s',
    async (flag) => {
      await node(
        [
          'node_modules/vitest/vitest.mjs',
          'run',
          '--maxWorkers=1',
          '--reporter=json',
          '--outputFile=report.json',
          flag,
        ],
        folder,
      );
      const { files, failed, passed } = readReport(folder);
      expect([failed, passed.length]).toEqual([['swallows a miss'], 4]);
      expect(Object.values(files).map(({ status }) => status)).toEqual(['failed', 'failed']);
      expect(await network.take()).toEqual(NOTHING);
    },
  );

  test('node:test', async () => {
    const { output } = await node(['--test', '--test-reporter=tap', 'plain.mjs'], folder);
    expect(output).toMatch(/not ok 5 - swallows a miss[^]*# pass 4\n# fail 1/);
    expect(await network.take()).toEqual(NOTHING);
  });
});

test("Yarn's Plug'n'Play", async () => {
  const folder = await install(['@yarnpkg/cli-dist@4'], {});
  const registry = (await must('npm', ['config', 'get', 'registry'], ROOT)).stdout.trim();
  const settings = {
    npmRegistryServer: registry,
    unsafeHttpWhitelist: [new URL(registry).hostname],
    enableImmutableInstalls: false,
    enableTelemetry: false,
  };
  const app = scratch({
    'package.json': JSON.stringify({ devDependencies: { stubwright: `file:${tarball}`, jest: '30' } }),
    '.yarnrc.yml': JSON.stringify(settings),
    'yarn.lock': '',
    'a.test.js': REQUIRE + suite(),
    'b.test.js': JEST_EXTRAS,
    'plain.mjs': `import 'stubwright/node-test'; import { beforeEach, test } from 'node:test'; ${IMPORT + suite()}`,
  });
  const yarn = join(folder, 'node_modules/@yarnpkg/cli-dist/bin/yarn.js');
  await must(process.execPath, [yarn, 'install'], app);
  expect(existsSync(join(app, '.pnp.cjs'))).toBe(true);

  const { output } = await node([yarn, 'node', '--test', '--test-reporter=tap', 'plain.mjs'], app);
  expect(output).toMatch(/not ok 5 - swallows a miss[^]*No stub matched[^]*# pass 4\n# fail 1/);
  const { failed, passed } = await jestIn(app, 'jest', { nodeArgs: [yarn] });
  expect([failed, passed.length]).toEqual([['swallows a miss'], 10]);
  expect(await network.take()).toEqual(NOTHING);
});

describe('types', () => {
  let folder: string;
  const USE = `
    import { stubServer, type RecordedRequest } from 'stubwright';
    import { resource } from 'stubwright/handlers';
    const stub = stubServer.mockPost<{ qty: number }>('/', ({ body }) => ({ body: body.qty + 1 }));
    export const seen: [RecordedRequest[], number] = [stub.requests, stubServer.use(resource('/a', { items: [{ id: 1 }] })).items[0].id];
    expect(stub).toHaveReceived({ body: { qty: expect.any(Number) } });
    expect(stubServer).not.toHaveReceivedInOrder(['/a', /b/]);
    // @ts-expect-error
    expect(stub).toHaveReceivedTimes('/');
    // @ts-expect-error
    stubServer.mockGet('/', { status: 200 });`;

  beforeAll(async () => {
    folder = await install([tarball, 'typescript@6', '@types/node@20', '@types/jest', '@jest/globals', 'vitest@4'], {});
  });

  test.each([
    ['@types/jest', 'a.ts', '', ['node', 'jest'], false],
    ['@jest/globals', 'b.mts', `import { expect } from '@jest/globals';`, ['node'], true],
    ['Vitest', 'c.mts', `import 'stubwright/vitest'; import { expect } from 'vitest';`, ['node'], true],
  ])('for %s', async (_, file, start, types, skipLibCheck) => {
    const compilerOptions = { strict: true, noEmit: true, module: 'nodenext', types, skipLibCheck };
    writeFiles(folder, { [file]: start + USE, 'tsconfig.json': JSON.stringify({ compilerOptions, files: [file] }) });
    expect(await node(['node_modules/typescript/bin/tsc'], folder)).toMatchObject({ code: 0, output: '' });
  });

  test('no declaration that an entry leads to has `any`', () => {
    const roots = JSON.stringify(entries)
      .match(/[^"]+\.d\.m?ts/g)
      .map((types) => join(ROOT, types));
    const files = ts.createProgram(roots, { module: ts.ModuleKind.Node20, types: [] }).getSourceFiles();
    const own = files.map(({ fileName }) => fileName).filter((name) => name.startsWith(join(ROOT, 'dist')));
    expect(own.length).toBeGreaterThan(roots.length);
    expect(own.filter((name) => /\bany\b/.test(readFileSync(name, 'utf8').replace(/\/\*[^]*?\*\//g, '')))).toEqual([]);
  });
});

test('publint passes', async () => {
  expect(await run('npx', ['publint', 'run', '--strict', tarball])).toMatchObject({ code: 0 });
});

test('@arethetypeswrong/cli passes', async () => {
  expect(await run('npx', ['attw', tarball])).toMatchObject({ code: 0 });
});
