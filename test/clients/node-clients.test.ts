import http from 'node:http';
import { Readable } from 'node:stream';
import NodeFormData from 'form-data';
import { stubServer } from 'stubwright';
import * as undici from 'undici';
import { script } from '../support/child';
import { nodeRequest, realServer, sleep } from '../support/servers';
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

test.each([
  ['abort()', (request) => request.abort()],
  ['destroy()', (request) => request.destroy()],
  ['destroy(error)', (request) => request.destroy(new Error('own'))],
  ["the response's destroy()", (_, response) => response.destroy()],
  ['destroy() at the first data', (request, response) => response.on('data', () => request.destroy())],
])('%s in the response callback emits what it does with a real server', async (_, act) => {
  const eventsAt = async (url) => {
    const events = [];
    const note = (emitter, who, names) => names.forEach((name) => emitter.on(name, () => events.push(who + name)));
    const request = http.get(url, { agent: new http.Agent({ keepAlive: true }) }, (response) => {
      note(response, 'response ', ['aborted', 'error', 'end', 'close']);
      act(request, response);
    });
    note(request, 'request ', ['abort', 'error', 'close']);
    await new Promise((done) => request.on('close', done));
    // From Node 26 the socket may go back to its pool, so its closing cannot be awaited.
    await sleep(50);
    return events;
  };
  const real = await eventsAt((await realServer((_, response) => response.end('whole'))).url);
  stubServer.mockGet('/', { body: 'whole' });
  expect(await eventsAt('http://api.example.test')).toEqual(real);
});

test('an object of the package form-data is streamed as a reply, once', async () => {
  const body = new NodeFormData();
  body.append('city', 'Köln');
  body.append('file', Readable.from([Buffer.from('a,b')]), 'a.csv');
  stubServer.mockGet('/', { body });
  const form = await (await fetch('/')).formData();
  expect([form.get('city'), await form.get('file').text()]).toEqual(['Köln', 'a,b']);
  await expect(fetch('/')).rejects.toThrow('A stream serves once');
  expect(() => stubServer.verify()).toThrow('A stream serves once');
});
