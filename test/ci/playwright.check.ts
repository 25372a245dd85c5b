import { stubServer } from 'stubwright';
import { WebSocketServer } from 'ws';
import { node } from '../support/child';
import { launchOptions } from '../support/chromium';
import { NOTHING, outsideListener, realServer } from '../support/servers';
import { install, INSTALL_MS, pack } from './outside-project';

jest.setTimeout(INSTALL_MS);

const PAGE = '<title>App</title><form><input name="email" type="email"><input name="password" type="password"></form>';

test("under Playwright Test, a page's requests meet stubs, a miss fails its test, and the app is reached", async () => {
  const [tarball, network] = await Promise.all([pack(), outsideListener()]);
  const app = await realServer(({ url }, response) =>
    response.setHeader('content-type', 'text/html').end(url === '/' ? PAGE : `app ${url}`),
  );
  new WebSocketServer({ server: app.server }).on('connection', (socket) => socket.send('from the app'));
  const config = {
    workers: 2,
    fullyParallel: true,
    reporter: 'json',
    use: { baseURL: app.url, launchOptions: launchOptions() },
  };
  const folder = await install([tarball, '@playwright/test@1.66', 'typescript@6', '@types/node@20'], {
    'playwright.config.js': `module.exports = ${JSON.stringify(config)};`,
    'tsconfig.json': JSON.stringify({
      compilerOptions: { strict: true, noEmit: true, module: 'nodenext', skipLibCheck: true, types: ['node'] },
    }),
    'a.spec.ts': `import type { Page } from '@playwright/test';
      import { stubServer as shared } from 'stubwright';
      import { expect, test } from 'stubwright/playwright';
      const text = (page: Page, url: string, init?: RequestInit) => page.evaluate(([url, init]) => fetch(url, init).then((reply) => reply.text(), String), [url, init] as const);
      const message = (page: Page, url: string) => page.evaluate((url) => new Promise((done) => (new WebSocket(url).onmessage = ({ data }) => done(data))), url);
      test.beforeEach(async ({ page, stubServer }, { title }) => {
        stubServer.mockGet('https://api.example.test/me', { body: title });
        await page.goto('/');
      });
      for (const name of ['a', 'b', 'c']) test(name, async ({ page, stubServer }) => {
        const order = stubServer.mockPut('https://api.example.test/orders', { body: 'saved' });
        const init = { method: 'PUT', headers: { 'content-type': 'application/json' }, body: '{"qty":2}' };
        expect([await text(page, 'https://api.example.test/me'), await text(page, 'https://api.example.test/orders', init)]).toEqual([name, 'saved']);
        expect(order).toHaveReceivedTimes(1, { body: { qty: 2 } });
        expect(stubServer).not.toHaveReceived('/other');
      });
      test('reaches the app unless a stub matches', async ({ page, request, stubServer }) => {
        stubServer.mockGet('/api/stubbed', { body: 'stubbed' });
        await expect(page).toHaveTitle('App');
        await page.getByRole('textbox').first().fill('a@example.test');
        expect([await text(page, '/api/real?a=1'), await text(page, '/api/stubbed')]).toEqual(['app /api/real?a=1', 'stubbed']);
        expect([await (await request.get('/api/real')).text(), await message(page, '/hmr')]).toEqual(['app /api/real', 'from the app']);
      });
      test('follows a redirect to a stubbed site with a WebSocket', async ({ page, stubServer }) => {
        stubServer.mockGet('/login', { statusCode: 302, headers: { Location: 'https://login.example.test/' } });
        stubServer.mockGet('https://login.example.test/', { body: '<title>Login</title>', headers: { 'Content-Type': 'text/html' } });
        stubServer.mockWebSocket('wss://login.example.test/live', (connection) => connection.send('hello'));
        await page.goto('/login');
        expect([await page.title(), await message(page, '/live')]).toEqual(['Login', 'hello']);
        await page.waitForTimeout(500);
      });
      test.describe('block', () => {
        test.beforeAll(async ({ browser }) => {
          shared.useDefaults((server) => server.mockGet('/api/default', { body: 'default' }));
          const page = await browser.newPage();
          expect((await page.goto('/'))?.status()).toBe(200);
          await page.close();
        });
        test('has a default', async ({ page }) => expect(await text(page, '/api/default')).toBe('default'));
      });
      for (const name of ['d', 'e']) test(name, async ({ page }) => expect(await text(page, '/api/default')).toBe('app /api/default'));
      test.describe('own proxy', () => { test.use({ proxy: { server: '${network.url}' } }); test('is refused', () => {}); });
      test('swallows', ({ page }) => text(page, 'https://api.example.test/mee').then(() => {}));
      test('swallows on loopback', ({ page }) => text(page, '${network.url}/a').then(() => {}));
      test('swallows in Node', () => fetch('${network.url}/b').then(() => {}, () => {}));`,
  });
  const { stdout, output } = await node(['node_modules/@playwright/test/cli.js', 'test'], folder);
  if (!stdout.startsWith('{')) throw new Error(output);
  const { suites, errors } = JSON.parse(stdout);
  const results = [suites[0], ...suites[0].suites]
    .flatMap(({ specs }) => specs)
    .map(({ title, tests }) => ({ title, ...tests[0].results[0] }));
  expect([
    errors,
    results.filter(({ status }) => status !== 'passed').map(({ title, error }) => [title, error.message]),
  ]).toEqual([
    [],
    [
      [
        'swallows',
        expect.stringMatching(/No stub matched GET https:\/\/api.example.test\/mee\n\nClosest: .* a.spec.ts:7\n/),
      ],
      ['swallows on loopback', expect.stringContaining(`No stub matched GET ${network.url}/a`)],
      ['swallows in Node', expect.stringContaining(`No stub matched GET ${network.url}/b`)],
      ['is refused', expect.stringContaining('This test replaces "proxy"')],
    ],
  ]);
  expect([results.length, new Set(results.map(({ parallelIndex }) => parallelIndex)).size]).toEqual([12, 2]);
  expect([await network.take(), stubServer.requests]).toEqual([NOTHING, []]);
  expect(await node(['node_modules/typescript/bin/tsc'], folder)).toMatchObject({ code: 0, output: '' });
});

test("a Playwright test that fails has its traffic as an error and an attachment, without the app's assets", async () => {
  const types = { '/': 'text/html', '/app.js': 'text/javascript', '/app.css': 'text/css', '/api': 'application/json' };
  const html = '<link rel="icon" href="data:,"><link rel="stylesheet" href="/app.css"><script src="/app.js"></script>';
  const app = await realServer(({ url }, response) =>
    response.setHeader('content-type', types[url]).end(url === '/' ? html : ''),
  );
  const config = { reporter: 'json', use: { baseURL: app.url, launchOptions: launchOptions() } };
  const folder = await install([await pack(), '@playwright/test@1.66'], {
    'playwright.config.js': `module.exports = ${JSON.stringify(config)};`,
    'a.spec.js': `const { expect, test } = require('stubwright/playwright');
      test.beforeEach(async ({ page, stubServer }) => {
        stubServer.mockGet('/me');
        await page.goto('/');
        await page.evaluate(async () => { await fetch('/api'); await fetch('/me'); });
      });
      test('passes', () => {});
      test.fail('is expected to fail', () => expect(1).toBe(2));
      test('asserts', () => expect(1).toBe(2));
      test('times out', () => (test.setTimeout(3000), new Promise(() => {})));
      test('misses', ({ page }) => page.evaluate(() => fetch('https://api.example.test/').then(() => {}, () => {})));`,
  });
  const { stdout } = await node(['node_modules/@playwright/test/cli.js', 'test'], folder);
  const results = JSON.parse(stdout).suites[0].specs.map(({ tests }) => tests[0].results[0]);
  const traffic = `Traffic of this test: 1. GET / → 200 passthrough 2. GET /api → 200 passthrough 3. GET /me → 200 GET /me a.spec.js:3`;
  const plain = (text) => text.replaceAll(app.url, '').replace(/\s+/g, ' ');
  const shown = results.map(({ status, errors, attachments }) => [
    status,
    errors.some(({ message }) => plain(message).includes(traffic)),
    attachments.some(
      ({ name, body }) => name === 'traffic' && plain(Buffer.from(body, 'base64').toString()).startsWith(traffic),
    ),
  ]);
  expect(shown).toEqual([
    ['passed', false, false],
    ['failed', false, false],
    ['failed', true, true],
    ['timedOut', true, true],
    ['failed', true, true],
  ]);
});

test("Vitest's browser mode is refused, with the reason", async () => {
  const folder = await install([await pack(), 'vitest@4', '@vitest/browser-playwright@4', 'playwright@1.66'], {
    'vitest.config.mjs': `import { playwright } from '@vitest/browser-playwright';
      const provider = playwright({ launchOptions: ${JSON.stringify(launchOptions())} });
      const browser = { enabled: true, headless: true, provider, api: { host: '127.0.0.1' }, instances: [{ browser: 'chromium' }] };
      export default { test: { setupFiles: ['stubwright/vitest'], browser } };`,
    'a.test.js': `import { test } from 'vitest'; test('a', () => {});`,
  });
  const { code, output } = await node(['node_modules/vitest/vitest.mjs', 'run'], folder);
  expect([code, output]).toEqual([
    1,
    expect.stringContaining("Stubwright runs in Node, and not in Vitest's browser mode"),
  ]);
});
