import { get } from 'node:https';
import { stubServer } from 'stubwright';
import nock from 'stubwright/nock';
import { failedIn, runIn, RUNNERS } from '../support/runners';
import { NOTHING, outsideListener, realServer, sleep } from '../support/servers';

const API = 'https://api.test';
const missOf = (path, init?) =>
  fetch(API + path, init).then(null, ({ message }) => (stubServer.takeUnmatched(), message));

test('a miss names the closest interceptor, its line and what differs', async () => {
  nock(API).delete('/u').reply(204).post('/orders', { qty: 2 }).reply(201);
  expect(await missOf('/u?force=true', { method: 'DELETE' })).toMatch(
    /Closest: DELETE https:\/\/api.test\/u {3}test\/moving\/nock.test.ts:\d+\n {2}query force {3}not expected/,
  );
  const order = (qty) => ({ method: 'POST', headers: { 'content-type': 'application/json' }, body: `{"qty":${qty}}` });
  expect(await missOf('/orders', order(3))).toContain('body.qty   expected 2, received 3');
  await fetch(`${API}/orders`, order(2));
  expect(await missOf('/orders', order(2))).toContain('used up   it has answered once');
  expect(stubServer).toHaveReceivedTimes(3, 'POST /orders');
});

test("a miss by nock's own rules says where", async () => {
  nock(API).get('/a b').reply(200);
  expect(await missOf('/a b')).toContain("no match   by nock's rules, in the path or query, as it was sent");
});

describe('what a test leaves unused', () => {
  const api = nock(API);
  beforeEach(() => nock.cleanAll());
  afterAll(() => {
    expect(nock.pendingMocks()).toEqual([`GET ${API}:443/2`]);
    nock.cleanAll();
  });

  test.each([1, 2])('is cleared from a shared scope by cleanAll(), and is pending after the tests (%i)', (n) => {
    expect(api.isDone()).toBe(true);
    api.get(`/${n}`).reply(200);
  });
});

test('nothing reaches the network by default, nor after restore()', async () => {
  const network = await outsideListener();
  nock(network.url).get('/').reply(200);
  nock.restore();
  await expect(fetch(network.url)).rejects.toThrow('No stub matched');
  nock.activate();
  await expect(fetch(`${network.url}/a`)).rejects.toThrow('No stub matched');
  expect([stubServer.takeUnmatched().length, await network.take()]).toEqual([2, NOTHING]);
});

test('a server of this process is reached until an interceptor names it', async () => {
  const { url } = await realServer((_, response) => response.end('real'));
  nock(API).get('/').reply(200);
  expect(await (await fetch(url)).text()).toBe('real');
  nock(url).get('/').reply(200, 'stubbed');
  expect(await (await fetch(url)).text()).toBe('stubbed');
});

test.each([
  ['its host', () => /127\.0\.0\.1/, 'stubbed'],
  ['its port', (port) => new RegExp(`:${port}$`, 'g'), 'stubbed'],
  ['another host', () => /api\.test/, 'real'],
  ['any host', () => /.*/, 'real'],
  ['any host with a port', () => /^http:.*:\d+$/, 'real'],
])('a server of this process, and a RegExp for %s', async (_, regExpFor, expected) => {
  const { url } = await realServer((_, response) => response.end('real'));
  const text = async () => (await fetch(url)).text();
  nock(regExpFor(new URL(url).port))
    .get('/')
    .twice()
    .reply(200, 'stubbed');
  expect([await text(), await text()]).toEqual([expected, expected]);
  nock.cleanAll();
  expect(await text()).toBe('real');
});

test.each([undefined, null, () => undefined])('a Content-Length of %s gives way to the true one', async (length) => {
  nock(API).get('/').reply(200, 'abc', { 'Content-Length': length });
  const response = await fetch(API);
  expect([response.headers.get('content-length'), await response.text()]).toEqual(['3', 'abc']);
});

test('reply headers keep their spelling, their order and a line each', async () => {
  const given = ['X-Zone', 'b', 'ETag', '"1"', 'x-zone', 'a', 'ETAG', '"2"'];
  nock(API)
    .defaultReplyHeaders({ Allow: ['GET', 'PUT'] })
    .get('/')
    .reply(200, 'a', given);
  const { rawHeaders, headers } = await new Promise((resolve) => get(API, (response) => resolve(response.resume())));
  expect(rawHeaders.slice(0, 12)).toEqual([...given, 'Allow', 'GET', 'Allow', 'PUT']);
  expect([headers['x-zone'], headers.etag]).toEqual(['b, a', '"1"']);
});

test('a reply has a length, and each of its cookies', async () => {
  nock(API)
    .get('/')
    .reply(200, 'a', { 'Set-Cookie': ['a=1', 'b=2'] });
  const { headers } = await fetch(API);
  expect([headers.getSetCookie(), headers.get('content-length')]).toEqual([['a=1', 'b=2'], '1']);
});

test('a failed assertion in a reply function fails the test', async () => {
  nock(API)
    .get('/')
    .reply(200, (uri) => expect(uri).toBe('/other'));
  await fetch(API).catch(() => {});
  expect(() => stubServer.verify()).toThrow('Error in the reply function');
});

test('abortPendingRequests() leaves a delayed request waiting', async () => {
  nock(API).get('/').delay(200).reply(200);
  const pending = fetch(API);
  await stubServer.waitForRequest();
  await sleep(0);
  nock.abortPendingRequests();
  expect(await Promise.race([pending, sleep(300)])).toBeUndefined();
});

test.each([
  [() => nock.back('a.json'), "nock.back is not supported. Record and replay with har() from 'stubwright/har'."],
  [() => nock.back.setMode('record'), 'nock.back.setMode is not supported'],
  [() => (nock.back.fixtures = '.'), 'nock.back.fixtures is not supported'],
  [() => nock(API).interceptors, 'scope.interceptors is private to nock'],
  [() => nock.recorder.rec(), 'nock.recorder.rec is not supported'],
  [() => nock(API, { allowUnmock: true }), 'Did you mean "allowUnmocked"?'],
  [() => nock(API).get('/', undefined, { reqheaders: {} }), 'nock ignores "reqheaders" on an interceptor'],
  [() => nock(API).get('/').reply(101), 'from 200 to 599'],
])('what is not supported throws by name: %#', (use, text) => {
  expect(use).toThrow(text);
});

test.each(RUNNERS)('in %s, interceptors and handlers belong to their test, or else to the file', async (runner) => {
  const result = await runIn(
    runner,
    `const nock = require('stubwright/nock');
    const { http, HttpResponse } = require('stubwright/msw');
    const says = (path, text, options) => http.get('https://msw.test' + path, () => HttpResponse.text(text), options);
    const server = require('stubwright/msw/node').setupServer(says('/once', 'first', { once: true }), says('/me', 'default'));
    const text = async (url) => (await fetch(url)).text();
    beforeAll(() => server.listen({ onUnhandledRequest: 'bypass' }));
    afterAll(() => server.close());
    const once = nock('${API}').get('/file').reply(200, 'file');
    nock('${API}').persist().get('/lasting').reply(200, 'lasting');
    together((test) => ['a', 'b'].forEach((name) => test('own ' + name, async () => {
      nock('${API}').get('/me').delay(10).reply(200, name);
      server.use(says('/me', name));
      await sleep(5);
      const urls = ['${API}/me', '${API}/lasting', 'https://msw.test/me', 'https://msw.test/once'];
      assert.deepEqual(await Promise.all(urls.map(text)), [name, 'lasting', name, 'first']);
    })));
    describe('later', () => {
      beforeAll(async () => { server.use(says('/hook', 'hook')); assert.equal(await text('https://msw.test/me'), 'default'); });
      test('leaves one', () => { nock('${API}').get('/left').reply(200); nock.enableNetConnect(); });
      test('swallows', () => swallow('${API}/left'));
      test('swallows too', () => swallow('https://other.test/'));
      test('uses those of the file', async () => {
        assert.deepEqual([await text('${API}/file'), await text('https://msw.test/hook'), once.isDone()], ['file', 'hook', true]);
      });
    });`,
  );
  expect(failedIn(result).filter((title) => title !== 'later')).toEqual(['swallows', 'swallows too', 'the run']);
});

test.each(RUNNERS)(
  'in %s, what a test tells nock of the network holds over what a hook has told it',
  async (runner) => {
    const network = await outsideListener();
    const result = await runIn(
      runner,
      `const nock = require('stubwright/nock'), send = async (path) => void (await swallow('${network.url}' + path));
    beforeAll(() => nock.enableNetConnect('127.0.0.1'));
    test('disables it', () => (nock.disableNetConnect(), send('/disabled')));
    test('disables it and resets', () => (nock.disableNetConnect(), stubServer.reset(), send('/reset')));
    test('narrows it', () => (nock.enableNetConnect('other.test'), send('/narrowed')));
    test('has an interceptor for the host', () => (nock('${network.url}').get('/orders').reply(200), send('/ordres')));
    test('leaves it', () => send('/allowed'));
    ${
      runner === 'node:test'
        ? `test('is a parent', async (t) => {
            await t.test('inherits it', () => send('/inherited'));
            await t.test('disables it too', async () => { nock.disableNetConnect(); await send('/in-subtest'); stubServer.takeUnmatched(); });
          });`
        : ''
    }`,
    );
    expect(failedIn(result)).toEqual([
      'disables it',
      'disables it and resets',
      'narrows it',
      'has an interceptor for the host',
      'the run',
    ]);
    expect(result.tests['has an interceptor for the host'].message).toMatch(/Closest: GET \S+\/orders/);
    expect((await network.take()).requests).toEqual([
      'GET /allowed',
      ...(runner === 'node:test' ? ['GET /inherited'] : []),
    ]);
  },
);
