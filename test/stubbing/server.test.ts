import { assertReceived, assertReceivedInOrder, assertReceivedTimes, StubServer, stubServer } from 'stubwright';
import { next, UnmatchedRequestError, VerificationError } from 'stubwright';
import { z } from 'zod';
import { script } from '../support/child';
import { nodeRequest, realServer, sleep } from '../support/servers';

const swallow = (url) => fetch(url).catch((error) => error);
const text = async (url) => (await fetch(url)).text();

afterEach(() => stubServer.configure({ baseUrl: undefined, requireAllStubs: undefined }));

test('a miss rejects, is journaled, and is reported once', async () => {
  const error = await swallow('/api/settings');
  expect(error).toBeInstanceOf(UnmatchedRequestError);
  expect(error).toBeInstanceOf(Error);
  expect(error).not.toBeInstanceOf(VerificationError);
  expect(error).toMatchObject({ name: 'UnmatchedRequestError', code: 'ERR_STUB_UNMATCHED' });
  expect(stubServer.requests).toMatchObject([{ path: '/api/settings' }]);
  expect(() => stubServer.verify()).toThrow(VerificationError);
  stubServer.verify();
});

test('a request is a miss even if its client has left before the stubs have declined it', async () => {
  const controller = new AbortController();
  stubServer.mock('*', () => (controller.abort(), sleep(1).then(() => next)));
  await expect(fetch('/left', { signal: controller.signal })).rejects.toHaveProperty('name', 'AbortError');
  await sleep(20);
  expect(stubServer.takeUnmatched()).toMatchObject([{ path: '/left' }]);
});

test('baseUrl resolves relative URLs, and outlives reset()', async () => {
  stubServer.configure({ baseUrl: 'https://app.test/shop/' });
  stubServer.reset();
  stubServer.mock('*');
  await Promise.all([fetch('cart'), fetch('/me')]);
  expect(stubServer.requests.map(({ url }) => url)).toEqual(['https://app.test/shop/cart', 'https://app.test/me']);
});

test('a required stub must be used all its times, unless it is removed', async () => {
  stubServer.mockGet('/optional');
  stubServer.mockGet('/removed', {}, { required: true }).remove();
  stubServer.mockGet('/twice', {}, { required: true, times: 2 });
  await fetch('/twice');
  expect(() => stubServer.verify()).toThrow(
    /^A required stub was used 1 of 2 times: GET \/twice {3}\S+server.test.ts:\d+$/,
  );
});

test('requireAllStubs makes required the default', () => {
  stubServer.configure({ requireAllStubs: true });
  stubServer.mockGet('/optional', {}, { required: false });
  stubServer.mockGet('/needed');
  expect(() => stubServer.verify()).toThrow(/^A required stub was never used: GET \/needed[^\n]*$/);
});

test.each([
  ['a reply function', '/', () => JSON.parse('{'), 'Error in the reply function'],
  ['an async reply function', '/', () => Promise.reject(new Error('late')), 'late'],
  ['a bad reply from a function', '/', () => ({ status: 200 }), 'Did you mean "statusCode"?'],
  ['a predicate', { where: () => JSON.parse('{') }, {}, 'Error in a pattern'],
  ['an async predicate', { where: async () => false }, {}, '"where" must be synchronous'],
  ['an async schema', { body: z.any().refine(async () => true) }, {}, 'must be synchronous'],
])('an error from %s fails the client and the test, and is no miss', async (_, pattern, reply, message) => {
  stubServer.mockGet('/', { body: 'older' });
  stubServer.mockGet(pattern, reply);
  await expect(fetch('/')).rejects.toThrow();
  expect(stubServer.takeUnmatched()).toEqual([]);
  expect(() => stubServer.verify()).toThrow(message);
});

test('with two servers the newer is asked first, one stub answers, and a miss is recorded once', async () => {
  const older = stubServer.mockGet('/:any', { body: 'older' });
  const second = new StubServer();
  second.mockGet('/both', { body: 'newer' });
  expect([await text('/both'), await text('/one')]).toEqual(['newer', 'older']);
  expect(older.requests).toHaveLength(1);
  await swallow('/no/stub');
  expect([second.takeUnmatched().length, stubServer.takeUnmatched().length]).toEqual([1, 0]);
  second.stop();
  expect([await text('/both'), (await nodeRequest('http://api.test/both')).text]).toEqual(['older', 'older']);
});

describe('waitForRequest', () => {
  test('finds a past request, and a future one', async () => {
    const stub = stubServer.mockGet('/users/:id');
    await fetch('/users/1');
    setTimeout(() => fetch('/users/2'), 5);
    expect(await stubServer.waitForRequest()).toMatchObject({ path: '/users/1' });
    expect(await stub.waitForRequest('/users/2')).toMatchObject({ params: { id: '2' } });
  });

  test('times out on the real clock', async () => {
    jest.useFakeTimers();
    await expect(stubServer.waitForRequest('/', { timeout: 5 })).rejects.toThrow('Waited 5 ms');
    await expect(stubServer.mock('/').waitForRequest({ timeout: 5 })).rejects.toThrow('Waited 5 ms');
    jest.useRealTimers();
  });
});

describe('matchers', () => {
  test('judge a server or a stub, also under .not', async () => {
    const stub = stubServer.mockGet('/a');
    stubServer.mockGet('/b');
    for (const path of ['/a', '/b', '/a?again=1']) await fetch(path);
    expect(stub).toHaveReceived({ query: { again: 1 } });
    expect(stub).not.toHaveReceived('/b');
    expect(stub).toHaveReceivedTimes(2);
    expect(stubServer).not.toHaveReceivedTimes(2);
    expect(stubServer).toHaveReceivedTimes(0, 'POST /a');
    expect(stubServer).toHaveReceivedInOrder(['/a', '/a']);
    expect(stubServer).not.toHaveReceivedInOrder(['/b', '/a', '/b']);
    assertReceived(stub);
    assertReceivedTimes(stubServer, 1, '/b');
    assertReceivedInOrder(stubServer, ['/b', '/a']);
    expect(() => assertReceived(stub, '/b')).toThrow('to have received a request matching /b');
    expect(() => assertReceivedTimes(stub, 1)).toThrow('but it received 2');
    expect(() => assertReceivedInOrder(stubServer, ['/b', '/b'])).toThrow('came, but not after number 1');
  });

  test('refuse a wrong subject or count, even under .not', () => {
    expect(() => expect(stubServer.requests).not.toHaveReceived()).toThrow('The subject must be a stub server');
    expect(() => expect(undefined).not.toHaveReceivedTimes(1)).toThrow('The subject must be a stub server');
    expect(() => expect(stubServer).not.toHaveReceivedTimes('/a', 1)).toThrow('comes before the pattern');
    expect(() => expect(stubServer).not.toHaveReceivedInOrder('/a')).toThrow('an array of one or more');
  });
});

describe('hooks for handler sets', () => {
  test('onExchange hears of stubbed, streamed, failed and passed-through replies before the client has them', async () => {
    const real = await realServer((_, response) => response.setHeader('set-cookie', ['a=1', 'b=2']).end('real'));
    const heard = [];
    stubServer.onExchange(({ request, response, stub }) => heard.push([request.path, response, stub]));
    const json = stubServer.mockGet('/json', { statusCode: 201, body: { a: 1 } });
    const stream = stubServer.mockGet('/stream', { body: new Blob(['a', 'b']).stream() });
    const broken = stubServer.mockGet('/broken', { fault: 'reset' });
    stubServer.passthrough(`${real.url}/*`);
    await text('/json');
    await text('/stream');
    await swallow('/broken');
    await text(`${real.url}/real`);
    expect(heard).toMatchObject([
      ['/json', { statusCode: 201, statusText: 'Created', body: { a: 1 }, complete: true }, json],
      ['/stream', { text: 'ab', complete: true }, stream],
      ['/broken', { statusCode: 0, complete: false }, broken],
      ['/real', { text: 'real', headers: { 'set-cookie': ['a=1', 'b=2'] }, complete: true }, undefined],
    ]);
  });

  test('onReset runs once, and a reset drops exchange listeners', async () => {
    const [onReset, onExchange] = [jest.fn(), jest.fn()];
    expect(stubServer.use((server) => (server.onReset(onReset), server.onExchange(onExchange), 7))).toBe(7);
    stubServer.reset();
    stubServer.reset();
    stubServer.mock('*');
    await fetch('/');
    expect([onReset.mock.calls.length, onExchange.mock.calls.length]).toEqual([1, 0]);
  });

  test('an error from either fails the test, but not the client or reset()', async () => {
    stubServer.mock('*');
    stubServer.onExchange(() => Promise.reject(new Error('first')));
    stubServer.onReset(() => JSON.parse('second'));
    await text('/');
    stubServer.reset();
    expect(() => stubServer.verify()).toThrow(/onExchange listener[^]*first[^]*onReset listener[^]*second/);
  });
});

test('without a runner: importing patches nothing, a stub starts the server, and stop() restores everything', async () => {
  const seen = await script(`
    import http from 'node:http'; import https from 'node:https'; import net from 'node:net'; import tls from 'node:tls';
    import http2, { connect } from 'node:http2';
    const owners = [globalThis, http, https, net, tls, http2, http.ClientRequest.prototype, net.Server.prototype, Headers.prototype, process];
    const read = () => owners.flatMap((owner) => Reflect.ownKeys(owner).flatMap((key) => {
      const { value, get, writable, enumerable } = Object.getOwnPropertyDescriptor(owner, key);
      return typeof (value ?? get) === 'function' ? [key, owner === globalThis ? owner[key] : value ?? get, writable, enumerable] : [];
    })).concat(connect);
    const same = (a, b) => a.length === b.length && a.every((item, index) => item === b[index]);
    read();
    const before = read();
    const { StubServer } = await import('stubwright');
    const server = new StubServer();
    const imported = same(before, read());
    server.mockGet('/', { body: 'hi' });
    server.start();
    const started = same(before, read());
    const text = await (await fetch('/')).text();
    await fetch('/miss').catch(() => {});
    server.reset();
    server.verify();
    server.mockGet('/', { fault: 'hang' });
    const timeout = await fetch('/', { signal: AbortSignal.timeout(20) }).catch(({ name }) => name);
    server.stop();
    server.stop();
    console.log(JSON.stringify({ imported, started, text, timeout, stopped: same(before, read()) }));
  `);
  expect(seen).toEqual({ imported: true, started: false, text: 'hi', timeout: 'TimeoutError', stopped: true });
});
