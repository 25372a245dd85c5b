import { join } from 'node:path';
import { jestIn, node, readReport } from '../support/child';
import { NOTHING, outsideListener, type Outside } from '../support/servers';
import { install, INSTALL_MS, pack } from './outside-project';

jest.setTimeout(INSTALL_MS);

let folder: string;
let network: Outside;

/** The same tests for each DOM library and runner. Only the last one fails. */
const suite = () => `
  const API = '${network.url}';
  const xhr = (method, url, body) => new Promise((done, fail) => {
    const request = new XMLHttpRequest();
    request.open(method, url);
    request.onload = () => done(request.responseText);
    request.onerror = () => fail(new Error('failed'));
    request.send(body);
  });
  test('answers fetch and XMLHttpRequest, on the page and across origins', async () => {
    stubServer.mockPut('/a', { body: 'stubbed' });
    for (const url of ['/a', API + '/a']) {
      expect([await (await fetch(url, { method: 'PUT' })).text(), await xhr('PUT', url, 'x')]).toEqual(['stubbed', 'stubbed']);
    }
    expect(stubServer).toHaveReceivedTimes(4);
  });
  test('replies with a Blob', async () => {
    stubServer.mockGet('/blob', { body: new Blob(['a,b'], { type: 'text/csv' }) });
    const response = await fetch('/blob');
    expect([response.headers.get('content-type'), await response.text()]).toEqual(['text/csv', 'a,b']);
  });
  test('sends FormData, a Blob and URLSearchParams, also after a redirect', async () => {
    const stub = stubServer.mockPost('/upload');
    stubServer.mockPost('/moved', { statusCode: 307, headers: { location: '/upload' } });
    const form = new FormData();
    form.append('city', 'Köln');
    form.append('file', new File(['a,b'], 'a.csv', { type: 'text/csv' }));
    for (const path of ['/upload', '/moved']) {
      for (const body of [form, new Blob(['{"a":1}'], { type: 'application/json' }), new URLSearchParams({ b: '2' })]) {
        await fetch(path, { method: 'POST', body });
      }
    }
    const bodies = [{ city: 'Köln', file: { filename: 'a.csv', type: 'text/csv', text: 'a,b' } }, { a: 1 }, { b: '2' }];
    expect(stub.requests.map(({ body }) => body)).toMatchObject([...bodies, ...bodies]);
  });
  test('aborts a hanging request', async () => {
    const stub = stubServer.mockGet('/hang', { fault: 'hang' });
    stubServer.mockGet('/held').hold();
    for (const path of ['/hang', '/held']) {
      const controller = new AbortController();
      const pending = fetch(path, { signal: controller.signal }).catch(({ name }) => name);
      await stubServer.waitForRequest(path);
      controller.abort();
      expect(await pending).toBe('AbortError');
    }
  });
  if (!process.env.BROKEN_WEBSOCKET) test('answers a WebSocket', async () => {
    stubServer.mockWebSocket('/room', (connection) => connection.send('stubbed'));
    const socket = new WebSocket(API.replace('http', 'ws') + '/room');
    expect(await new Promise((done) => socket.addEventListener('message', ({ data }) => done(data)))).toBe('stubbed');
  });
  test('refuses a synchronous XMLHttpRequest', () => {
    expect(() => new XMLHttpRequest().open('GET', API, false)).toThrow('No stub matched');
    stubServer.takeUnmatched();
  });
  test('leaves a request pending', async () => {
    stubServer.mockGet('/').hold();
    fetch('/');
    await stubServer.waitForRequest();
  });
  test('swallows a miss', () => xhr('DELETE', API + '/miss').catch(() => {}));`;

beforeAll(async () => {
  network = await outsideListener();
  const dom = [
    'jsdom@latest',
    'happy-dom@latest',
    '@happy-dom/jest-environment@latest',
    '@jest/environment-jsdom-abstract',
  ];
  folder = await install([await pack(), 'jest@30', 'vitest@latest', ...dom], {
    'jsdom-environment.js': `const Base = require('@jest/environment-jsdom-abstract').default;
      module.exports = class extends Base { constructor(config, context) { super(config, context, require('jsdom')); } };`,
    'jest/a.test.js': `const { stubServer } = require('stubwright'); ${suite()}`,
    'vitest/a.test.js': `import { expect, test } from 'vitest'; import { stubServer } from 'stubwright'; ${suite()}`,
    'vitest.config.mjs': `export default { test: { dir: 'vitest', setupFiles: ['stubwright/vitest'] } };`,
  });
});

async function expectVerdicts({ tests, failed, passed, output }, passing = 7) {
  expect([failed.map((title) => `${title}: ${tests[title].message}`), passed.length]).toEqual([
    [expect.stringMatching(/^swallows a miss: VerificationError: No stub matched DELETE/)],
    passing,
  ]);
  expect([output, await network.take()]).toEqual([expect.not.stringMatching(/Unhandled/), NOTHING]);
}

test.each(['./jsdom-environment.js', '@happy-dom/jest-environment'])('Jest with %s', async (testEnvironment) => {
  const config = { testEnvironment, roots: ['jest'] };
  await expectVerdicts(await jestIn(folder, join(folder, 'node_modules/jest/bin/jest.js'), { config }));
});

describe.each(['jsdom', 'happy-dom'])('Vitest with %s', (environment) => {
  test.each(['forks', 'vmThreads'])('in the pool %s', async (pool) => {
    const flags = [
      'run',
      '--reporter=json',
      '--reporter=default',
      '--outputFile=report.json',
      `--environment=${environment}`,
      `--pool=${pool}`,
    ];
    // There, Vitest replaces the Event that jsdom's WebSocket needs, and it throws with a real server too.
    const isBroken = environment === 'jsdom' && pool === 'forks';
    const result = await node(
      ['node_modules/vitest/vitest.mjs', ...flags],
      folder,
      isBroken ? { BROKEN_WEBSOCKET: '1' } : {},
    );
    await expectVerdicts({ ...result, ...readReport(folder) }, isBroken ? 6 : 7);
  });
});
