import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { node, project, ROOT, script } from '../support/child';
import { runIn, RUNNERS } from '../support/runners';
import { NOTHING, outsideListener, type Outside } from '../support/servers';

let network: Outside;
beforeAll(async () => void (network = await outsideListener()));

const LOADED = `const loaded = () => Object.keys(require.cache).flatMap((file) => /.*node_modules.((@[^/]+.)?[^/]+)/.exec(file)?.[1] ?? []);`;

test('stubs, a verify and a reset load only what a miss needs, and a fetch no package of its own', async () => {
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
  expect(idle).toEqual(['fastest-levenshtein']);
  expect([afterGet, afterFetch]).toEqual([idle, idle]);
});

test('the global fetch goes through a server of msw', async () => {
  const stack = await script(`import { stubServer } from 'stubwright';
    Error.stackTraceLimit = 50;
    stubServer.mockGet('/', () => ({ body: new Error().stack }));
    console.log(JSON.stringify(await (await fetch('/')).text()));`);
  expect(stack).toMatch(/at executeHandlers .*msw-server\.js/);
});

test("under a runner entry, a file that sends nothing loads neither msw nor Node's undici", async () => {
  const source = `require('stubwright/node-test');
    require('node:test').test('sends nothing', () => {});
    const has = (names, part) => names.some((name) => name.includes(part));
    process.on('exit', () => console.log('LOADED', has(Object.keys(require.cache), 'msw'), has(process.moduleLoadList, 'undici/undici')));`;
  const { code, output } = await node(['a.test.js'], project({ 'a.test.js': source }));
  expect([code, output]).toEqual([0, expect.stringContaining('LOADED false false')]);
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
  'a mocked node:path': `for (const name of ['resolve', 'join', 'dirname']) vi.spyOn(require('node:path'), name).mockReturnValue('/fake');`,
  'an emptied module cache': `for (const file of Object.keys(require.cache)) delete require.cache[file];`,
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

test.each(RUNNERS)('under %s, a swallowed miss fails its test even if no module can be loaded', async (runner) => {
  const { tests } = await runIn(
    runner,
    `test('swallows a miss', async () => {
      const Module = process.getBuiltinModule('node:vm').runInThisContext('process').getBuiltinModule('node:module');
      const { _load } = Module;
      Module._load = (name, parent, ...rest) => {
        if (/dist.lib|msw/.test(parent?.filename)) throw new Error('no loading');
        return _load(name, parent, ...rest);
      };
      await new Promise((done) => process.getBuiltinModule('node:http').get('${network.url}/a').on('error', done));
      await swallow('${network.url}/b');
      Module._load = _load;
    });`,
  );
  expect(tests['swallows a miss']).toEqual({ status: 'failed', message: expect.stringMatching(/\/a\b[^]*\/b\b/) });
  expect(await network.take()).toEqual(NOTHING);
});

test('a spy on node:path or JSON does not see the loading, and a new copy of the core is not loaded', async () => {
  const seen = await script(
    `const { mock } = require('node:test'); const { stubServer, UnmatchedRequestError } = require('stubwright');
    for (const file of Object.keys(require.cache)) delete require.cache[file];
    const spies = [mock.method(require('node:path'), 'join'), mock.method(JSON, 'parse')];
    stubServer.mockGet('/', { body: 'whole' });
    fetch('/').then(async (response) => {
      const [text, calls] = [await response.text(), spies.map(({ mock }) => mock.callCount())];
      const miss = await fetch('/other').catch((error) => error);
      console.log(JSON.stringify([text, calls, miss instanceof UnmatchedRequestError]));
    });`,
    'script.cjs',
  );
  expect(seen).toEqual(['whole', [0, 0], true]);
});

test('if msw cannot load, the fetch fails as a miss does, says why, and sends nothing', async () => {
  const [rejection, verdict] = await script(
    `const Module = require('node:module'), { _load } = Module;
    Module._load = (name, ...rest) => { if (name.includes('msw')) throw new Error('msw is broken'); return _load(name, ...rest); };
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

describe('a change in msw', () => {
  const HAND_OVER = 'this.respondWith(response);';
  const fetchWith = (change) =>
    script(
      `const Module = require('node:module'), { _compile } = Module.prototype;
      const { stubServer } = require('stubwright');
      let isChanged = false;
      Module.prototype._compile = function (source, ...rest) {
        isChanged ||= source.includes('${HAND_OVER}');
        return _compile.call(this, source.replace('${HAND_OVER}', ${JSON.stringify(change)}), ...rest);
      };
      stubServer.mockGet('/', { body: 'stubbed' });
      console.error = () => {};
      fetch('${network.url}').then((response) => response.text(), () => 'rejected').then((text) => {
        let verdict = 'passed';
        try { stubServer.verify(); } catch ({ message }) { verdict = message; }
        console.log(JSON.stringify([isChanged, text, verdict]));
      });`,
      'script.cjs',
    );

  test('that clones the response does no harm', async () => {
    expect(await fetchWith(`response.clone(); ${HAND_OVER}`)).toEqual([true, 'stubbed', 'passed']);
  });

  test.each([
    ['answers with a response of its own', 'this.respondWith(new Response(null, { status: 500 }));', 'msw answers'],
    ['drops the response', '', 'msw answers'],
    ['reads the body', `await response.text(); ${HAND_OVER}`, 'msw answers'],
    ['throws', 'throw new Error("changed");', 'changed'],
  ])('that %s fails the test, even if the caller swallows that', async (_, change, text) => {
    expect(await fetchWith(change)).toEqual([true, 'rejected', expect.stringContaining(text)]);
    expect(await network.take()).toEqual(NOTHING);
  });
});

test('the bundle of msw has the licence of each package in it', () => {
  const text = readFileSync(join(ROOT, 'dist/lib/msw-server.licences.txt'), 'utf8');
  expect(text).toMatch(/^msw 2\.\S+\n\nMIT License[^]*^rettime \S+\n\n.*MIT/m);
});

test.each([{}, { process: { env: {} } }])('in a browser with the globals %j, an import says what to use', (globals) => {
  const source = readFileSync(join(ROOT, 'dist/src/entries/load.js'), 'utf8');
  expect(() => runInNewContext(source, { exports: {}, ...globals })).toThrow(
    "Stubwright runs in Node, and not in Vitest's browser mode. Use the environment jsdom, or stubwright/playwright.",
  );
});
