import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import tls from 'node:tls';
import { runInThisContext } from 'node:vm';
import axios from 'axios';
import { stubServer } from 'stubwright';
import * as undici from 'undici';
import WebSocket from 'ws';
import { scratch, script } from '../support/child';
import { nodeRequest, NOTHING, outsideListener, realServer, testCertificate, type Outside } from '../support/servers';

const nodeFetch: typeof fetch = runInThisContext('fetch');
const bodyText = async (pending) => (await pending).body.text();
const text = async (pending) => (await pending).text();

let ca: string;
let plain: Outside;
let secure: Outside;
let proxy: Outside;

beforeAll(async () => {
  ca = (await testCertificate()).cert;
  [plain, secure, proxy] = await Promise.all([outsideListener(), outsideListener(true), outsideListener()]);
});

/** Each client trusts the test certificate in its own way, so a passthrough shows that its settings are kept. */
const clients: Record<string, (url: URL) => Promise<string>> = {
  'node:http': async ({ href }) => (await nodeRequest(href, { ca })).text,
  'a keep-alive agent': async ({ href, protocol }) => {
    const agent = new (protocol === 'https:' ? https : http).Agent({ keepAlive: true, ca });
    return (await nodeRequest(href, { agent }).finally(() => agent.destroy())).text;
  },
  axios: async ({ href }) =>
    (await axios.get(href, { httpsAgent: new https.Agent({ ca }), responseType: 'text' })).data,
  'undici.request with a private Agent': ({ href }) =>
    bodyText(undici.request(href, { dispatcher: new undici.Agent({ connect: { ca } }) })),
  'undici.fetch': ({ href }) => text(undici.fetch(href, { dispatcher: new undici.Agent({ connect: { ca } }) })),
  'fetch with a dispatcher': ({ href }) => text(fetch(href, { dispatcher: new undici.Agent({ connect: { ca } }) })),
  'a Pool': ({ origin, pathname }) =>
    bodyText(new undici.Pool(origin, { connect: { ca } }).request({ method: 'GET', path: pathname })),
  'a Client that allows HTTP/2': ({ origin, pathname }) =>
    bodyText(new undici.Client(origin, { allowH2: true, connect: { ca } }).request({ method: 'GET', path: pathname })),
  'a Client with a connector that waits': ({ origin, pathname }) => {
    const connect = (options, done) => setTimeout(() => undici.buildConnector({ ca })(options, done), 1);
    return bodyText(new undici.Client(origin, { connect }).request({ method: 'GET', path: pathname }));
  },
  'undici.stream': async ({ href }) => {
    let received = '';
    const options = { method: 'GET', dispatcher: new undici.Agent({ connect: { ca } }) };
    await undici.stream(href, options, () => new PassThrough().on('data', (chunk) => (received += chunk)));
    return received;
  },
  'a ProxyAgent': ({ href }) =>
    bodyText(undici.request(href, { dispatcher: new undici.ProxyAgent({ uri: proxy.url, requestTls: { ca } }) })),
};

const plainClients: typeof clients = {
  fetch: ({ href }) => text(fetch(href)),
  "fetch with msw's bypass header": ({ href }) => text(fetch(href, { headers: { accept: 'msw/passthrough' } })),
  'a fetch that was saved before the start': ({ href }) => text(nodeFetch(href)),
  'undici.request': ({ href }) => bodyText(undici.request(href)),
  'axios with a proxy': async ({ href }) =>
    (await axios.get(href, { proxy: { host: '127.0.0.1', port: proxy.port }, responseType: 'text' })).data,
  createConnection: async ({ href, port }) =>
    (await nodeRequest(href, { createConnection: () => net.connect(Number(port), '127.0.0.1') })).text,
};

describe.each([
  ...Object.entries({ ...clients, ...plainClients }).map(([name, send]) => [name, 'http', send] as const),
  ...Object.entries(clients).map(([name, send]) => [name, 'https', send] as const),
])('%s, %s', (name, scheme, send) => {
  test('is stubbed or refused without a connection, and passes through only when allowed', async () => {
    const network = scheme === 'https' ? secure : plain;
    const get = (path) => send(new URL(path, network.url));
    stubServer.mockGet(`${network.url}/stubbed`, { body: 'stubbed' });
    stubServer.passthrough('/allowed');
    expect(await get('/stubbed')).toBe('stubbed');
    const error = await get('/users.json').catch((thrown) => thrown);
    expect([error.code, error.cause?.code]).toContain('ERR_STUB_UNMATCHED');
    expect(stubServer.takeUnmatched()).toMatchObject([{ url: `${network.url}/users.json` }]);
    expect(await Promise.all([network.take(), proxy.take()])).toEqual([NOTHING, NOTHING]);

    expect(JSON.parse(await get('/allowed')).real).toBe(true);
    const [direct, proxied] = await Promise.all([network.take(), proxy.take()]);
    expect([...direct.requests, ...proxied.requests].filter((line) => line.endsWith('/allowed'))).toHaveLength(1);
    expect(proxied.requests).toHaveLength(/proxy/i.test(name) ? 1 : 0);
    expect(stubServer.requests).toHaveLength(3);
  });
});

test('a passed-through request arrives as it was sent, and a stub still comes first', async () => {
  stubServer.passthrough(`${plain.url}/*`);
  stubServer.mockGet('/stubbed', { body: 'stubbed' });
  const send = () =>
    fetch(`${plain.url}/a%2Fb?c=d`, { method: 'PUT', headers: { 'X-Mine': '1' }, body: 'ö' }).then((response) =>
      response.json(),
    );
  const passed = await send();
  expect(await text(fetch(`${plain.url}/stubbed`))).toBe('stubbed');
  stubServer.stop();
  expect(passed).toEqual(await send());
  await plain.take();
});

test('a passed-through request that is redirected elsewhere is a miss there', async () => {
  const { url } = await realServer((_, response) =>
    response.writeHead(302, { location: `${plain.url}/elsewhere` }).end(),
  );
  stubServer.passthrough(`${url}/*`);
  await expect(fetch(url)).rejects.toThrow('/elsewhere');
  expect([stubServer.takeUnmatched().length, await plain.take()]).toEqual([1, NOTHING]);
});

test('a passed-through reply keeps its early hints and trailers', async () => {
  const { url } = await realServer((_, response) => {
    response.writeEarlyHints({ link: '</a.css>; rel=preload' });
    response.writeHead(200, { Trailer: 'X-Sum' }).addTrailers({ 'X-Sum': '1' });
    response.end('x');
  });
  stubServer.passthrough(`${url}/*`);
  const request = http.get(url);
  const [[hints], [response]] = await Promise.all([once(request, 'information'), once(request, 'response')]);
  await response.toArray();
  expect([hints.statusCode, response.trailers['x-sum'], stubServer.requests.length]).toEqual([103, '1', 1]);
});

test('an outside proxy is not reached on the way to a server of this process', async () => {
  const { url } = await realServer((_, response) => response.end());
  await expect(clients['a ProxyAgent'](new URL(url))).rejects.toThrow('No stub matched');
  expect([stubServer.takeUnmatched().length, await proxy.take()]).toEqual([1, NOTHING]);
});

test('a client that first asks which HTTP a server speaks is told HTTP/1.1, without a connection', async () => {
  const socket = tls.connect({ host: '127.0.0.1', port: secure.port, ALPNProtocols: ['h2', 'http/1.1'] });
  await once(socket, 'secureConnect');
  socket.destroy();
  expect([socket.alpnProtocol, await secure.take()]).toEqual(['http/1.1', NOTHING]);
});

test('a real failure behind a passthrough reaches the client as itself', async () => {
  const { url, close } = await realServer(() => {});
  await close();
  stubServer.passthrough(`${url}/*`);
  await expect(fetch(url)).rejects.toMatchObject({ name: 'TypeError', cause: { code: 'ECONNREFUSED' } });
  await expect(nodeRequest(url)).rejects.toHaveProperty('code', 'ECONNREFUSED');
});

test('a keep-alive connection that was opened before the start is answered by the stub', async () => {
  const agent = new http.Agent({ keepAlive: true });
  const client = new undici.Client(plain.url);
  const all = () =>
    Promise.all([
      nodeRequest(plain.url, { agent }).then((response) => response.text),
      bodyText(client.request({ method: 'POST', path: '/', body: 'x' })),
      text(nodeFetch(plain.url)),
    ]);
  stubServer.stop();
  await all();
  expect((await plain.take()).requests).toHaveLength(3);
  stubServer.mock('/', { body: 'stubbed' });
  expect([await all(), await all()].flat()).toEqual(Array(6).fill('stubbed'));
  expect(await plain.take()).toEqual(NOTHING);
  stubServer.stop();
  expect((await all()).map((body) => JSON.parse(body).real)).toEqual([true, true, true]);
  await plain.take();
  agent.destroy();
});

test('a POST that starts in the same tick as stop() is never sent', async () => {
  const outcomes = await script(`
    import { request } from 'node:http';
    import * as undici from 'undici';
    import { stubServer } from 'stubwright';
    const saved = fetch;
    const url = '${plain.url}/same-tick';
    const outcomes = [];
    for (const isWarm of [false, true]) {
      stubServer.mockGet('*');
      if (isWarm) await Promise.all([saved(url), undici.request(url)]);
      const init = { method: 'POST', body: 'x' };
      const pending = [
        fetch(url, { ...init, body: new Blob(['x']) }), fetch(new Request(url, init)), saved(url, init), undici.request(url, init),
        new Promise((done, fail) => request(url, init, done).on('error', fail).end('x')),
      ];
      stubServer.stop();
      outcomes.push(...(await Promise.allSettled(pending)).map(({ status }) => status));
    }
    console.log(JSON.stringify(outcomes));`);
  expect(outcomes).toEqual(Array(10).fill('rejected'));
  expect((await plain.take()).requests).toEqual([]);
});

describe('a handshake that no WebSocket stub takes', () => {
  const sockets = {
    ws: WebSocket,
    undici: undici.WebSocket,
    ...(globalThis.WebSocket && { global: globalThis.WebSocket }),
  };

  test.each(Object.entries(sockets))(
    'a WebSocket of %s is a miss unless a passthrough allows it',
    async (_, Socket) => {
      const origin = plain.url.replace('http', 'ws');
      stubServer.mock('*');
      await new Promise((done) => new Socket(`${origin}/chat`).addEventListener('error', done));
      expect(() => stubServer.verify()).toThrow(`No stub matched GET ${origin}/chat`);
      expect(await plain.take()).toEqual(NOTHING);

      stubServer.passthrough(`${origin}/*`);
      const socket = new Socket(`${origin}/chat`);
      socket.addEventListener('open', () => socket.send('hi'));
      expect(await new Promise((done) => socket.addEventListener('message', ({ data }) => done(data)))).toBe('echo hi');
      await new Promise((done) => (socket.addEventListener('close', done), socket.close()));
      expect((await plain.take()).requests).toEqual(['WS /chat']);
    },
  );
});

describe('what is left alone', () => {
  afterEach(() => expect(stubServer.requests).toEqual([]));

  test('data: and blob: URLs', async () => {
    const blobUrl = URL.createObjectURL(new Blob(['blob']));
    expect([await text(fetch('data:,data')), await text(fetch(blobUrl))]).toEqual(['data', 'blob']);
  });

  test('a socket that is not HTTP', async () => {
    const socket = net.connect({ host: '127.0.0.1', port: plain.port });
    await once(socket, 'connect');
    socket.destroy();
    expect((await plain.take()).connections).toBe(1);
  });

  test('a Unix socket', async () => {
    const socketPath = join(scratch(), 'docker.sock');
    const server = http.createServer((_, response) => response.end('docker'));
    await once(server.listen(socketPath), 'listening');
    const dispatcher = new undici.Agent({ connect: { socketPath } });
    const url = 'http://localhost/version';
    const texts = [
      (await nodeRequest(url, { socketPath })).text,
      await bodyText(undici.request(url, { dispatcher })),
      await text(fetch(url, { dispatcher })),
    ];
    server.close().closeAllConnections();
    expect(texts).toEqual(['docker', 'docker', 'docker']);
  });
});

test.each(
  Object.entries(plainClients)
    .slice(0, 4)
    .concat([['node:http', clients['node:http']]]),
)('with %s, a server of this process is left alone unless a stub names its origin', async (_, send) => {
  const { url } = await realServer((request, response) =>
    response.end(`real ${request.headers['x-stubwright-ticket'] ?? ''}`),
  );
  const get = (path) => send(new URL(path, url));
  stubServer.mockGet('/me', { body: 'any origin' });
  expect([await get('/me'), stubServer.requests]).toEqual(['real ', []]);
  stubServer.mockGet(`${url}/me`, { body: 'named' });
  expect(await get('/me')).toBe('named');
  await expect(get('/other')).rejects.toThrow();
  expect(stubServer.takeUnmatched()).toHaveLength(1);
  stubServer.reset();
  expect([await get('/me'), stubServer.requests]).toEqual(['real ', []]);
});
