import { node, project, script } from '../support/child';
import { runIn } from '../support/runners';
import { NOTHING, outsideListener, type Outside } from '../support/servers';

let network: Outside;
beforeAll(async () => void (network = await outsideListener()));

const LOADED = `const loaded = () => Object.keys(require.cache).flatMap((file) => /.*node_modules.((@[^/]+.)?[^/]+)/.exec(file)?.[1] ?? []);`;

test('stubs, a verify and a reset load no other package, and a fetch only what msw needs for it', async () => {
  const [idle, afterGet, afterFetch] = await script(
    `${LOADED} const { stubServer } = require('stubwright');
    (async () => {
      stubServer.mockPost({ url: '/users/:id', body: { name: 'Alice' } }, { body: { id: 1 } });
      stubServer.verify();
      stubServer.reset();
      const idle = loaded();
      stubServer.mockGet('/');
      await new Promise((done) => require('node:http').get('http://api.test', (response) => response.resume().on('end', done)));
      const afterGet = loaded();
      await fetch('http://api.test');
      console.log(JSON.stringify([idle, afterGet, loaded()]));
    })();`,
    'script.cjs',
  );
  expect(idle).toEqual([]);
  expect(afterGet).not.toContain('@mswjs/interceptors');
  expect(afterFetch).toContain('@mswjs/interceptors');
  expect(afterFetch).not.toContain('tough-cookie');
});

test('the global fetch goes through the installed msw', async () => {
  const stack = await script(`import { stubServer } from 'stubwright';
    Error.stackTraceLimit = 50;
    stubServer.mockGet('/', () => ({ body: new Error().stack }));
    console.log(JSON.stringify(await (await fetch('/')).text()));`);
  expect(stack).toContain('/node_modules/msw/lib/');
});

test('under a runner entry, a file that sends nothing loads the guard alone, and not the undici of Node', async () => {
  const source = `import { test } from 'node:test'; import { createRequire } from 'node:module'; import 'stubwright/node-test';
    test('sends nothing', () => {});
    const files = () => Object.keys(createRequire(import.meta.url).cache).map((file) => /shared-(.+)\\.js$/.exec(file)?.[1]);
    process.on('exit', () => console.log('LOADED', files().filter(Boolean).sort().join(), process.moduleLoadList.some((name) => name.endsWith('undici/undici'))));`;
  const { code, output } = await node(['a.test.mjs'], project({ 'a.test.mjs': source }));
  expect([code, /LOADED (.*)/.exec(output)[1]]).toEqual([0, 'core,rolldown-runtime false']);
});

const FIRST_REQUESTS = {
  fetch: (url) => `fetch('${url}')`,
  'a Request': (url) => `fetch(new Request('${url}'))`,
  'node:http': (url) => `new Promise((done, fail) => require('node:http').get('${url}', done).on('error', fail))`,
  undici: (url) => `require('undici').request('${url}')`,
  'node:http2': (url) =>
    `new Promise((done, fail) => require('node:http2').connect('${url}').on('error', fail).request().on('error', fail))`,
  ws: (url) => `new Promise((done, fail) => new (require('ws'))('${url}').on('open', done).on('error', fail))`,
};

test.each(Object.keys(FIRST_REQUESTS))(
  'under Vitest, the first request of a file is guarded, when it is sent by %s',
  async (client) => {
    const source = `test('sends nothing', () => {});
      test('swallows a miss', () => ${FIRST_REQUESTS[client](network.url)}.catch(() => {}));`;
    const { tests } = await runIn('Vitest', source);
    expect(tests['sends nothing'].status).toBe('passed');
    expect(tests['swallows a miss']).toEqual({ status: 'failed', message: expect.stringContaining('No stub matched') });
    expect(await network.take()).toEqual(NOTHING);
  },
);

const PASSED = { status: 'passed', message: '' };
const MOCKS = {
  'a spy on the file system': `for (const name of ['readFileSync', 'statSync', 'realpathSync', 'existsSync'])
    vi.spyOn(require('node:fs'), name).mockImplementation(() => { throw new Error('mocked'); });`,
  'stubbed globals': `for (const name of ['EventTarget', 'BroadcastChannel', 'TextEncoder', 'WebSocket']) vi.stubGlobal(name, undefined);`,
  'stubbed classes of fetch': `for (const name of ['Request', 'Response', 'Headers']) vi.stubGlobal(name, class {});`,
  'fake timers': `vi.useFakeTimers();`,
};

test.each(Object.keys(MOCKS))('libraries load in the middle of a test that has %s', async (name) => {
  const verdicts = await runIn(
    'Vitest',
    `import { vi } from 'vitest';
    const send = async () => {
      stubServer.mockPost('/upload', ({ body }) => ({ body: [body.file.filename] }));
      stubServer.mockPost({ graphql: { operation: 'Me' } }, { body: { data: 1 } });
      const query = { headers: { 'content-type': 'application/json' }, body: '{"query":"query Me { id }"}' };
      expect(await (await fetch('/graphql', { method: 'POST', ...query })).json()).toEqual({ data: 1 });
      await expect(fetch('/uplaod', { method: 'POST' })).rejects.toThrow('typo in the path');
      stubServer.takeUnmatched();
      stubServer.mockGet('/status');
      await new Promise((done) => require('node:http').get('http://api.test/status', done));
      const form = new FormData();
      form.append('file', new Blob(['a,b']), 'a.csv');
      expect(await (await fetch('/upload', { method: 'POST', body: form })).json()).toEqual(['a.csv']);
    };
    test('with the mocks', async () => {
      ${MOCKS[name]}
      try { await send(); } finally { vi.restoreAllMocks(); vi.unstubAllGlobals(); vi.useRealTimers(); }
    });
    test('after them', send);`,
  );
  expect(verdicts.tests).toEqual({ 'with the mocks': PASSED, 'after them': PASSED });
});

test('if msw cannot load, the fetch fails as a miss does, says why, and sends nothing', async () => {
  const [rejection, verdict] = await script(
    `const Module = require('node:module'), { _load } = Module;
    Module._load = (name, ...rest) => { if (name === 'rettime') throw new Error('msw is broken'); return _load(name, ...rest); };
    const { stubServer } = require('stubwright');
    stubServer.start();
    fetch('${network.url}').catch(({ message }) => {
      try { stubServer.verify(); } catch (error) { console.log(JSON.stringify([message, error.message])); }
    });`,
    'script.cjs',
  );
  expect([rejection, verdict]).toEqual(Array(2).fill(expect.stringContaining('msw is broken')));
  expect(await network.take()).toEqual(NOTHING);
});
