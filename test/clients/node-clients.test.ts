import http from 'node:http';
import { stubServer } from 'stubwright';
import * as undici from 'undici';
import { script } from '../support/child';
import { nodeRequest, realServer } from '../support/servers';
import { viaAxios, viaFetch, viaNode, viaRequest, viaUndici } from './drivers';
import { describeParity } from './parity';

describeParity('fetch', viaFetch);
describeParity('fetch of a Request', viaRequest);
describeParity('node:http', viaNode);
describeParity('node:https', viaNode, { secure: true });
describeParity('axios', viaAxios);
describeParity('undici', viaUndici);
describeParity('undici over TLS', viaUndici, { secure: true });
describeParity('node:http to the real port', viaNode, { port: true });

describe.each([
  ['a real server', async () => (await realServer((_, response) => response.end('whole'))).url],
  ['a stub', () => (stubServer.mockGet('/', { body: 'whole' }), 'http://api.example.test')],
])('fetch against %s', (_, start) => {
  test('body.cancel() settles', async () => {
    await expect((await fetch(await start())).body.cancel()).resolves.toBeUndefined();
  });

  test('an abort before the body is read makes reading fail', async () => {
    const controller = new AbortController();
    const response = await fetch(await start(), { signal: controller.signal });
    controller.abort();
    await expect(response.text()).rejects.toHaveProperty('name', 'AbortError');
  });

  test('a clone is a fetched response too, and a reader may bring its own buffer', async () => {
    const url = await start();
    const response = await fetch(`${url}/#top`, { signal: new AbortController().signal });
    expect(response.clone()).toMatchObject({ url: `${url}/`, type: 'basic', redirected: false });
    const { value } = await response.body.getReader({ mode: 'byob' }).read(new Uint8Array(5));
    expect(Buffer.from(value).toString()).toBe('whole');
  });

  test('the headers of a response cannot be changed', async () => {
    const { headers } = await fetch(await start());
    expect(() => headers.set('a', 'b')).toThrow('immutable');
  });
});

test('agent.destroy() ends a request that is waiting', async () => {
  const stub = stubServer.mockGet('/', { fault: 'hang' });
  const agent = new http.Agent();
  const pending = nodeRequest('http://api.example.test/', { agent });
  await stub.waitForRequest();
  agent.destroy();
  await expect(pending).rejects.toHaveProperty('code', 'ECONNRESET');
});

test("the global fetch goes through the user's global dispatcher", async () => {
  const seen = await script(`
    import { stubServer, sequence } from 'stubwright';
    import { Agent, RetryAgent, setGlobalDispatcher } from 'undici';
    const tagged = new Agent().compose((dispatch) => (options, handler) => dispatch({ ...options, headers: { ...options.headers, 'x-app': '1' } }, handler));
    setGlobalDispatcher(new RetryAgent(tagged, { minTimeout: 1 }));
    const stub = stubServer.mockGet({ headers: { 'x-app': 1 } }, sequence({ statusCode: 503 }, {}));
    console.log(JSON.stringify([(await fetch('/')).status, stub.requests.length]));`);
  expect(seen).toEqual([200, 2]);
});

describe('known differences', () => {
  test('a port that the Fetch standard blocks can be given a plain reply', async () => {
    stubServer.mockGet('/plain');
    stubServer.mockGet('/streamed', { body: new Blob(['x']).stream() });
    expect((await fetch('http://127.0.0.1:6000/plain')).status).toBe(200);
    await expect(fetch('http://127.0.0.1:6000/streamed')).rejects.toHaveProperty('cause.message', 'bad port');
  });

  test("a fetch that is not ours reports a reply's error as its cause", async () => {
    const error = new Error('Failed to connect');
    stubServer.mockGet('/', { error });
    await expect(undici.fetch('http://api.example.test/')).rejects.toHaveProperty('cause', error);
  });

  test("'refused' comes after the socket has connected, because the stub is chosen by the request", async () => {
    stubServer.mockGet('/', { fault: 'refused' });
    const events = [];
    await new Promise((done) => {
      const request = http.get('http://api.example.test/').on('error', ({ code }) => done(events.push(code)));
      request.on('socket', (socket) => socket.on('connect', () => events.push('connect')));
    });
    expect(events).toEqual(['connect', 'ECONNREFUSED']);
  });

  test('a Trailer header is dropped from a reply that has a length', async () => {
    stubServer.mockGet('/', { headers: { Trailer: 'X-Sum' }, body: 'x' });
    const { text, headers } = await nodeRequest('http://api.example.test/');
    expect([text, headers.trailer]).toEqual(['x', undefined]);
  });

  test('a reply starts only when the whole request has arrived', async () => {
    stubServer.mockPost('/');
    const onResponse = jest.fn();
    const request = http.request('http://api.example.test/', { method: 'POST' }, onResponse);
    request.write('first');
    await expect(stubServer.waitForRequest('/', { timeout: 30 })).rejects.toThrow('Received no requests');
    await new Promise((done) => request.end().on('response', done));
    expect(onResponse).toHaveBeenCalledTimes(1);
  });
});
