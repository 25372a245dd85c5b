import { appendFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { node, project, ROOT, writeFiles } from '../support/child';
import { stubwright } from '../support/command';
import { reportIn } from '../support/saved-report';

const bin = (path: string) => join(ROOT, 'node_modules', path);
const JEST = [bin('jest/bin/jest.js'), '--config', '{"setupFilesAfterEnv":["stubwright/jest"],"transform":{}}'];
const VITEST = [bin('vitest/vitest.mjs'), 'run', '--globals', '--maxWorkers=2'];
const RUNS = {
  'Jest workers': [...JEST, '--maxWorkers=2', '--no-cache'],
  'Jest in band': [...JEST, '--runInBand'],
  'Vitest forks': VITEST,
  'Vitest threads': [...VITEST, '--pool=threads'],
  'node:test': ['--require', './globals.cjs', '--test', 'a.test.js', 'b.test.js'],
};
const START = `const { stubServer } = require('stubwright'); const { openapi } = require('stubwright/openapi');`;

const create = (files) =>
  project({
    'vitest.config.mjs': `export default { server: { fs: { strict: false } }, test: { setupFiles: ['stubwright/vitest'] } };`,
    'globals.cjs': `if (process.env.NODE_TEST_CONTEXT) { require('stubwright/node-test'); const { test, before } = require('node:test'); Object.assign(globalThis, { test, beforeAll: before }); }`,
    'shop.yaml': readFileSync(join(ROOT, 'test/sets/shop.yaml')),
    ...files,
  });
const runIn = (folder: string, args: string[], env = {}) =>
  node(args, folder, { STUBWRIGHT_REPORT: '.stubwright', ...env });
const savedFiles = (folder: string) =>
  readdirSync(join(folder, '.stubwright'), { recursive: true })
    .filter((name) => name.endsWith('.jsonl'))
    .map((name) => join(folder, '.stubwright', name));

test.each(Object.entries(RUNS))('merges %s, and only the latest run', async (_, args) => {
  const folder = create({
    'a.test.js': `${START}
      beforeAll(async () => { stubServer.mockGet('/start'); await fetch('/start'); });
      for (const n of [1, 2]) test('first ' + n, async () => {
        stubServer.mockGet('/never');
        stubServer.mockGet('/once', { body: { access_token: 's3cr3t-t0ken' } });
        stubServer.mockGet('/echo/*');
        if (n === 2) await fetch('/once').then(() => fetch('/echo/s3cr3t-t0ken'));
      });`,
    'b.test.js': `${START}
      test('orders', async () => {
        stubServer.use(await openapi('shop.yaml', { generate: true }));
        await fetch('https://eu.example.test/v1/orders');
      });
      test('misses', () => fetch('/' + process.env.RUN).catch(() => {}));`,
  });
  for (const RUN of ['earlier', 'latest']) expect((await runIn(folder, args, { RUN })).code).toBe(1);
  const { rows, stdout } = await reportIn(folder);
  expect(rows).toEqual([
    'a.test.js first 2: /once 200',
    'a.test.js first 2: /echo/*** 200',
    'a.test.js : /start 200',
    'b.test.js orders: /v1/orders 200',
    'b.test.js misses failed: /latest miss',
  ]);
  expect(stdout.replace(/\d{4}-\d\d-\d\d [\d:]+/, 'TIME'))
    .toBe(`Wrote .stubwright/index.html, with 5 exchanges of 3 tests.
The run began at TIME.
Left out 1 earlier run.

Stubs that no test used:
  GET /never   a.test.js:4

shop.yaml: 1 of 4 operations exercised
  listOrders (GET /orders)   200
  createOrder (POST /orders)   not exercised
  DELETE /orders/{id}   not exercised
  DELETE /orders/latest   not exercised
`);
  expect(
    savedFiles(folder)
      .map((path) => readFileSync(path, 'utf8'))
      .join(),
  ).not.toContain('s3cr3t');
});

const sends = (name: string, then = '') =>
  `test('${name}', async () => { stubServer.mockGet('*'); await fetch('/${name}'); ${then} });`;

test('a worker that was killed costs only its unfinished entry', async () => {
  const folder = create({
    'a.test.js': START + sends('before') + sends('killed', `process.kill(process.pid, 'SIGKILL');`),
    'b.test.js': START + sends('other'),
  });
  await runIn(folder, RUNS['Jest workers']);
  appendFileSync(savedFiles(folder)[0], '{"file":"a.test.js","exchanges":[{"id');
  const { rows, stdout } = await reportIn(folder);
  expect(rows).toEqual(['a.test.js before: /before 200', 'b.test.js other: /other 200']);
  expect(stdout).toContain('Left out 1 unfinished line');
});

test('in watch mode, it has the latest run of each test', async () => {
  const folder = create({ 'a.test.js': START + sends('a') });
  const twice = `const { runCLI } = require('jest'); const options = { config: '${JEST[2]}', runInBand: true };
    runCLI(options, ['.']).then(() => runCLI(options, ['.']));`;
  writeFiles(folder, { 'twice.js': twice });
  await runIn(folder, ['twice.js', '--watchAll']);
  expect(readFileSync(savedFiles(folder)[0], 'utf8').match(/"test":"a"/g)).toHaveLength(2);
  expect((await reportIn(folder)).rows).toEqual(['a.test.js a: /a 200']);
});

test('what is saved has a version, and a later one is refused', async () => {
  const folder = create({ 'a.test.js': START + sends('a') });
  await runIn(folder, RUNS['Jest in band']);
  const [path] = savedFiles(folder);
  writeFileSync(path, readFileSync(path, 'utf8').replace(/^\{"version":1,/, '{"version":2,'));
  expect(await stubwright(['report'], folder)).toMatchObject({
    code: 2,
    output: expect.stringContaining('Upgrade stubwright.'),
  });
});

test('a folder that cannot be written changes no verdict, and neither does a mocked node:fs', async () => {
  const mocks = `jest.spyOn(require('node:fs'), 'appendFileSync').mockImplementation(() => {}); jest.useFakeTimers();`;
  const folder = create({ 'a.test.js': START + sends('a', mocks) });
  const { code, output } = await runIn(folder, RUNS['Jest in band'], { STUBWRIGHT_REPORT: 'a.test.js/report' });
  expect([code, output.match(/cannot save to STUBWRIGHT_REPORT/g).length]).toEqual([0, 1]);
  await runIn(folder, RUNS['Jest in band']);
  expect((await reportIn(folder)).rows).toEqual(['a.test.js a: /a 200']);
});

test('a test file loads nothing of the command or the page', async () => {
  const source = `require('stubwright/node-test'); ${START}
    require('node:test').test('sends', () => (stubServer.mockGet('/'), fetch('/')));
    process.on('exit', () => console.log(Object.keys(require.cache).join('\\n')));`;
  const { stdout } = await node(['a.test.js'], project({ 'a.test.js': source }));
  expect(stdout).toContain('shared-core.js');
  expect(stdout).not.toMatch(/cli-|run-writer|viewer|stub-files|commander|chokidar|jiti|cross-spawn/);
});
