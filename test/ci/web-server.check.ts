import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/child';
import { reportIn } from '../support/saved-report';
import { NOTHING, outsideListener, type Outside } from '../support/servers';
import { install, INSTALL_MS, pack } from './outside-project';
import { configWith, freePort, playwrightIn } from './playwright-project';

jest.setTimeout(INSTALL_MS);

/** It knows nothing of Stubwright. */
const APP = `const https = require('node:https');
  const text = (url) => fetch(url).then((reply) => reply.text(), (error) => 'failed: ' + (error.cause ?? error).message);
  const get = (url) => new Promise((done) => https.get(url, async (reply) => done(String(await reply.toArray()))));
  const results = {};
  let cached;
  const app = require('express')();
  app.get('/', async (_, response) => response.send('<h1>' + (await text('https://api.example.test/me')) + '</h1><p>' + (await get('https://api.example.test/team')) + '</p><i>' + process.pid + '</i>'));
  app.post('/orders', require('express').json(), async (request, response) => response.send(await text('https://api.example.test/prices/' + request.body.id)));
  app.get('/health', (_, response) => response.send('ok'));
  app.get('/headers', (request, response) => response.send(request.rawHeaders.join()));
  app.get('/cached', async (_, response) => response.send((cached ??= await text('https://api.example.test/me'))));
  app.get('/fetch', async (request, response) => response.send(await text(request.query.url)));
  app.get('/later', (request, response) => { setTimeout(async () => (results[request.query.url] = await text(request.query.url)), request.query.ms); response.end(); });
  app.get('/result', (request, response) => response.send(results[request.query.url] ?? ''));
  (async () => {
    if (process.env.AT_START) results.start = await text(process.env.AT_START);
    const server = app.listen(process.env.PORT, '127.0.0.1', function () { console.log(String(this.address().port)); });
    new (require('ws').WebSocketServer)({ server }).on('connection', (socket) => socket.on('message', async (url) => socket.send(await text(String(url)))));
  })();`;
const IMPORTS = `import { expect, test } from 'stubwright/playwright';
  const get = async (request, path, params) => (await request.get(path, { params })).text();`;

let folder: string;
let network: Outside;
let port: number;

beforeAll(async () => {
  [network, port] = await Promise.all([outsideListener(), freePort()]);
  folder = await install([await pack(), '@playwright/test@1.66', 'express@5', 'ws@8', 'undici@7'], { 'app.js': APP });
});
afterEach(async () => expect(await network.take()).toEqual(NOTHING));

function config({ options = {}, env = {}, more = {}, fields = '' } = {}) {
  const url = `http://127.0.0.1:${port}/health`;
  const entry = { command: 'node app.js', url, env: { PORT: String(port), ...env }, ...more };
  const webServer = `webServer: stubWebServer(${JSON.stringify(entry)}, ${JSON.stringify(options)}),`;
  return { 'playwright.config.mjs': configWith(port, webServer + fields) };
}

test('parallel tests in several workers get their own replies from one app process', async () => {
  const result = await playwrightIn(folder, {
    ...config({ options: { stubs: './stubs.ts' }, env: { AT_START: 'https://api.example.test/config' } }),
    'stubs.ts': `import type { HandlerSet } from 'stubwright';
      export default ((server) => {
        server.mockGet('https://api.example.test/config', { body: 'configured' });
        server.mockGet('https://api.example.test/team', { body: 'any team' });
      }) satisfies HandlerSet;`,
    'parallel.spec.js': `${IMPORTS}
      for (let n = 0; n < 9; n++) test('test ' + n, async ({ page, request, stubServer }) => {
        const me = stubServer.mockGet('https://api.example.test/me', { body: 'user ' + n, delay: 200 });
        if (n % 2) stubServer.mockGet('https://api.example.test/team', { body: 'team ' + n });
        stubServer.mockGet('https://api.example.test/prices/:id', ({ params }) => ({ body: n + ' for ' + params.id }));
        await page.goto('/');
        expect(await page.locator('h1, p').allTextContents()).toEqual(['user ' + n, n % 2 ? 'team ' + n : 'any team']);
        console.log('app process', await page.locator('i').textContent());
        expect(await (await request.post('/orders', { data: { id: 7 } })).text()).toBe(n + ' for 7');
        expect(await page.evaluate(async () => (await fetch('https://api.example.test/me')).text())).toBe('user ' + n);
        const askBySocket = () => new Promise((done) => Object.assign(new WebSocket('ws://' + location.host), { onopen() { this.send('https://api.example.test/me'); }, onmessage: ({ data }) => done(data) }));
        expect(await page.evaluate(askBySocket)).toBe('user ' + n);
        expect(me).toHaveReceivedTimes(3);
        expect(stubServer).toHaveReceivedTimes(1, 'GET https://api.example.test/prices/7');
        expect(await get(request, '/result', { url: 'start' })).toBe('configured');
      });`,
  });
  expect(result).toMatchObject({ failed: [], passed: 9, workers: 3, code: 0 });
  expect(new Set(result.output.match(/app process \d+/g)).size).toBe(1);
});

test('stubwright report merges the workers, and what the app sent for no test', async () => {
  const files = {
    ...config({ options: { stubs: './start.json' }, env: { AT_START: 'https://api.example.test/config' } }),
    'start.json': '[{ "request": "/config" },\n{ "request": "/never" }]',
    'report.spec.js': `${IMPORTS}
      for (const n of [1, 2, 3]) test('test ' + n, async ({ request, stubServer }) => {
        stubServer.mockGet('https://api.example.test/*');
        await get(request, '/fetch', { url: 'https://api.example.test/' + process.env.RUN + n });
      });`,
  };
  for (const RUN of ['earlier', 'latest'])
    expect(await playwrightIn(folder, files, [], { STUBWRIGHT_REPORT: '.stubwright', RUN })).toMatchObject({
      code: 0,
      workers: 3,
    });
  const { rows, data } = await reportIn(folder);
  const rowsOf = (n) => ['/fetch', `/latest${n}`].map((path) => `report.spec.js test ${n}: ${path} 200`);
  expect(rows.sort()).toEqual([' : /config 200', ...[1, 2, 3].flatMap(rowsOf)]);
  expect(data.unused).toEqual(['/never   start.json:2']);
});

test('a miss that the app swallows sends nothing, and fails its own test', async () => {
  const result = await playwrightIn(folder, {
    ...config(),
    'miss.spec.js': `${IMPORTS}
      for (const name of ['misses', 'is stubbed', 'forgives']) test(name, async ({ page, stubServer }) => {
        stubServer.mockGet('${network.url}/' + (name === 'is stubbed' ? 'orders' : 'ordres'));
        await page.goto('/fetch?url=${network.url}/orders');
        if (name === 'forgives') expect(stubServer.takeUnmatched()).toHaveLength(1);
      });`,
  });
  expect([result.passed, Object.keys(result.failures)]).toEqual([2, ['misses']]);
  expect(result.failures.misses).toMatch(/No stub matched GET \S+\/orders\n\nClosest: GET \S+\/ordres +miss.spec.js:4/);
});

test('passthrough lets the app reach a real server, in a test and at its start, with no header of ours', async () => {
  const result = await playwrightIn(folder, {
    ...config({ options: { passthrough: [`${network.url}/*`] }, env: { AT_START: `${network.url}/start` } }),
    'through.spec.js': `${IMPORTS}
      test('reaches it', async ({ page, request, stubServer }) => {
        await page.goto('/fetch?url=${network.url}/a');
        expect(stubServer).toHaveReceived('${network.url}/a');
        expect(await get(request, '/headers')).not.toMatch(/stubwright/i);
        expect(stubServer).toHaveReceivedTimes(1, '/headers');
        expect(JSON.stringify(stubServer.requests)).not.toMatch(/stubwright/i);
      });`,
  });
  expect(result).toMatchObject({ failed: [], passed: 1, code: 0 });
  expect((await network.take()).requests).toEqual(['GET /start', 'GET /a']);
});

test('the token goes to no other server, and one that is made up names no test and no port', async () => {
  const result = await playwrightIn(folder, {
    ...config(),
    'token.spec.js': `${IMPORTS}
      import { createServer } from 'node:http';
      test('goes to the app alone', async ({ page, request, stubServer }) => {
        const seen = [];
        const other = createServer((request, response) => response.end(String(seen.push(...request.rawHeaders))));
        await new Promise((done) => other.listen(0, '127.0.0.1', done));
        const url = 'http://127.0.0.1:' + other.address().port + '/';
        stubServer.passthrough(url + '*');
        await page.goto('/health');
        await page.goto(url);
        await request.get(url);
        await get(request, '/fetch', { url });
        expect(seen.filter((name) => /^host$/i.test(name)).length).toBeGreaterThanOrEqual(3);
        expect(seen.join()).not.toMatch(/stubwright/i);
        other.close().closeAllConnections();
      });
      test('is not taken from the page', async ({ request, stubServer }) => {
        stubServer.mockGet('https://api.example.test/me', { body: 'own' });
        const reply = await request.get('/fetch?url=https://api.example.test/me', { headers: { 'stubwright-test': '0'.repeat(32) } });
        expect(await reply.text()).toBe('own');
      });
      test('cannot be made up', async ({ stubServer }) => {
        stubServer.mockGet('https://api.example.test/me', { body: 'own' });
        const { execFile } = await import('node:child_process');
        for (const token of ['0'.repeat(32), '../settings.json', '${network.url}', '${network.port}']) {
          const args = ['--silent', '--noproxy', '*', '--header', 'stubwright-test: ' + token, 'http://127.0.0.1:${port}/fetch?url=https://api.example.test/me'];
          expect(await new Promise((done) => execFile('curl', args, (_, stdout) => done(stdout)))).toContain('No stub matched');
        }
      });`,
  });
  expect(result).toMatchObject({ failed: [], passed: 3, code: 1 });
  expect(result.output).toContain('The app sent it outside any test');
});

test("a late request gets its own test's stubs, and a late miss fails the run and names that test", async () => {
  const result = await playwrightIn(folder, {
    ...config({ fields: 'workers: 1,' }),
    'late.spec.js': `${IMPORTS}
      const [stubbed, missed] = ['https://api.example.test/me', '${network.url}/late'];
      test('leaves work behind', async ({ request, stubServer }) => {
        stubServer.mockGet(stubbed, { body: 'first' });
        for (const url of [stubbed, missed]) await get(request, '/later', { url, ms: 1500 });
      });
      test('comes next', async ({ request, stubServer }) => {
        const own = [stubbed, missed].map((url) => stubServer.mockGet(url, { body: 'second' }));
        await expect.poll(() => get(request, '/result', { url: missed })).toContain('No stub matched');
        expect(await get(request, '/result', { url: stubbed })).toBe('first');
        for (const stub of own) expect(stub).not.toHaveReceived();
      });`,
  });
  expect(result).toMatchObject({ failed: [], passed: 2, code: 1 });
  expect(result.output).toMatch(/No stub matched GET \S+\/late\nIt came from the test "leaves work behind"/);
});

test('a miss that belongs to no test fails the run', async () => {
  const result = await playwrightIn(folder, {
    ...config({ env: { AT_START: `${network.url}/start` } }),
    'start.spec.js': `${IMPORTS} test('passes', () => {});`,
  });
  expect(result).toMatchObject({ failed: [], passed: 1, code: 1 });
  expect(result.output).toContain(`No stub matched GET ${network.url}/start\nThe app sent it outside any test`);
});

test('an app that was started without Stubwright fails the tests before they run', async () => {
  const app = spawn(process.execPath, ['app.js'], { cwd: folder, env: { ...process.env, PORT: String(port) } });
  await once(app.stdout, 'data');
  const result = await playwrightIn(folder, {
    ...config({ more: { reuseExistingServer: true } }),
    'reused.spec.js': `${IMPORTS} test('first', ({ request }) => get(request, '/fetch', { url: '${network.url}/a' }));`,
  }).finally(() => (app.kill(), once(app, 'exit')));
  expect(result.failures).toEqual({ first: expect.stringContaining('was started without Stubwright') });
});

test("when a worker dies, the app's requests for it fail at once, and other workers go on", async () => {
  const result = await playwrightIn(folder, {
    ...config({ fields: 'workers: 2,' }),
    'dies.spec.js': `${IMPORTS}
      const [pending, later] = ['https://api.example.test/pending', '${network.url}/later'];
      test('dies', async ({ request, stubServer }) => {
        const stub = stubServer.mockGet(pending, { fault: 'hang' });
        await get(request, '/later', { url: pending, ms: 0 });
        await stub.waitForRequest({ timeout: 10_000 });
        await get(request, '/later', { url: later, ms: 1000 });
        process.kill(process.pid, 'SIGKILL');
      });
      test('goes on', async ({ request, stubServer }) => {
        stubServer.mockGet('https://api.example.test/me', { body: 'alive' });
        await expect.poll(() => get(request, '/result', { url: later }), { timeout: 30_000 }).toContain('the test "dies", whose process has ended');
        expect(await get(request, '/result', { url: pending })).toContain('failed');
        expect(await get(request, '/fetch', { url: 'https://api.example.test/me' })).toBe('alive');
      });`,
  });
  expect([result.passed, Object.keys(result.failures)]).toEqual([1, ['dies']]);
});

test("the retry of a dead worker's request does not go to the test that last used its connection", async () => {
  const result = await playwrightIn(folder, {
    ...config({ more: { command: 'node retrying.js' }, fields: 'workers: 1,' }),
    'retrying.js': `const { Agent, RetryAgent } = require('undici');
      const agent = new RetryAgent(new Agent({ connections: 1 }), { minTimeout: 10, maxRetries: 1 });
      const get = (path) => agent.request({ origin: 'https://api.example.test', path, method: 'GET' }).then(({ body }) => body.text(), String);
      let open, audit;
      const gate = new Promise((done) => (open = done));
      require('express')()
        .get('/health', (_, response) => response.end())
        .get('/first', (_, response) => { audit = gate.then(() => get('/audit')); response.end(); })
        .get('/second', async (_, response) => { const me = get('/me'); setTimeout(open, 100); response.send(await me + ', ' + await audit); })
        .listen(process.env.PORT, '127.0.0.1');`,
    'retry.spec.js': `${IMPORTS}
      test('dies', async ({ request }) => { await get(request, '/first'); process.kill(process.pid, 'SIGKILL'); });
      test('goes on', async ({ request, stubServer }) => {
        stubServer.mockGet('https://api.example.test/me', { body: 'alive', delay: 500 });
        expect(await get(request, '/second')).toMatch(/^alive, .*"dies", whose process has ended/);
      });`,
  });
  expect([result.passed, Object.keys(result.failures)]).toEqual([1, ['dies']]);
});

test("the manual's app for each worker lasts for the worker, and has no other worker's cached reply", async () => {
  const page = readFileSync(join(ROOT, 'docs/server-rendered.md'), 'utf8');
  const [, fixtures] = /```ts\n(\/\/ app-fixtures\.ts\n[^]*?)```/.exec(page)!;
  const spec = `import { expect } from 'stubwright/playwright'; import { test } from './app-fixtures';
    test('in NAME', async ({ page, stubServer }, { parallelIndex }) => {
      stubServer.mockGet('https://api.example.test/me', { body: 'worker ' + parallelIndex });
      stubServer.mockGet('https://api.example.test/own', { body: 'NAME' });
      expect(await (await page.goto('/cached')).text()).toBe('worker ' + parallelIndex);
      expect(await (await page.goto('/fetch?url=https://api.example.test/own')).text()).toBe('NAME');
    });`;
  const result = await playwrightIn(folder, {
    'playwright.config.mjs': configWith(port, 'workers: 2,'),
    'app-fixtures.ts': fixtures,
    ...Object.fromEntries([...'abcde'].map((name) => [`each-${name}.spec.js`, spec.replaceAll('NAME', name)])),
  });
  expect(result).toMatchObject({ failed: [], passed: 5, workers: 2, code: 0 });
});
