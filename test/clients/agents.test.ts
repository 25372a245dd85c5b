import dns from 'node:dns';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { runInThisContext } from 'node:vm';
import KeepAliveAgent from 'agentkeepalive';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { SocksProxyAgent } from 'socks-proxy-agent';
import { stubServer } from 'stubwright';
import * as undici from 'undici';
import { script } from '../support/child';
import {
  nodeRequest,
  NOTHING,
  outsideListener,
  realServer,
  takeRealLookups,
  testCertificate,
  type Outside,
} from '../support/servers';
import { viaAgent } from './drivers';
import { describeParity } from './parity';

// They need ESM-only packages, which Node can load and Jest cannot.
const nodeRequire = runInThisContext('process').getBuiltinModule('node:module').createRequire(__filename);
const { HttpCookieAgent } = nodeRequire('http-cookie-agent/http');
const { CookieJar } = nodeRequire('tough-cookie');

const API = 'http://api.example.test';
let ca: string;
let plain: Outside;
let secure: Outside;
let proxy: Outside;

beforeAll(async () => {
  ca = (await testCertificate()).cert;
  [plain, secure, proxy] = await Promise.all([outsideListener(), outsideListener(true), outsideListener()]);
});

const socksUrl = (scheme, login = '') => `${scheme}://${login}127.0.0.1:${proxy.port}`;
const takeAll = () => Promise.all([plain.take(), secure.take(), proxy.take()]);

/** Behind a proxy, it is the proxy that meets these. */
const BEHIND_PROXY = /the fault (reset|refused|dns)/;

describe.each([
  ['node:http with a keep-alive agent', () => new http.Agent({ keepAlive: true }), {}],
  ['node:https with a keep-alive agent', () => new https.Agent({ keepAlive: true }), { secure: true }],
  [
    'node:http with a cookie agent',
    () => new HttpCookieAgent({ keepAlive: true, cookies: { jar: new CookieJar() } }),
    // It breaks such a request, also for a real server.
    { skips: /100-continue/ },
  ],
  [
    'node:https with a proxy agent',
    () => new HttpsProxyAgent(proxy.url, { keepAlive: true }),
    { secure: true, skips: BEHIND_PROXY },
  ],
  [
    'node:http with a SOCKS agent',
    () => new SocksProxyAgent(socksUrl('socks5h'), { keepAlive: true }),
    { skips: BEHIND_PROXY },
  ],
  [
    'node:https with a SOCKS agent',
    () => new SocksProxyAgent(socksUrl('socks5')),
    { secure: true, skips: BEHIND_PROXY },
  ],
])('parity', (client, createAgent, options) => {
  let agent: http.Agent;
  const reuses = async (url) => {
    await new Promise(setImmediate);
    const request = (options.secure ? https : http).get(url, { agent, rejectUnauthorized: false });
    await (await once(request, 'response'))[0].toArray();
    agent.destroy();
    return request.reusedSocket;
  };
  describeParity(client, (...args) => viaAgent((agent = createAgent()))(...args), { ...options, reuses });
});

describe("an agent's own code runs", () => {
  test('it keeps cookies', async () => {
    const agent = new HttpCookieAgent({ cookies: { jar: new CookieJar() } });
    stubServer.mockPost('/login', { headers: { 'Set-Cookie': 'id=7' } });
    const me = stubServer.mockGet('/me');
    await nodeRequest('http://api.example.test/login', { agent, method: 'POST' });
    await nodeRequest('http://api.example.test/me', { agent });
    expect(me).toHaveReceived({ headers: { cookie: 'id=7' } });
  });

  test('it sets a header in addRequest, or refuses in createConnection', async () => {
    class Picky extends http.Agent {
      addRequest(request, options) {
        request.setHeader('x-agent', 'picky');
        super.addRequest(request, options);
      }
      createConnection(options, done) {
        return options.host === 'banned.test' ? void done(new RangeError('banned')) : super.createConnection(options);
      }
    }
    stubServer.mockGet({ headers: { 'x-agent': 'picky' } }, { body: 'seen' });
    expect((await nodeRequest(API, { agent: new Picky() })).text).toBe('seen');
    await expect(nodeRequest('http://banned.test', { agent: new Picky() })).rejects.toThrow('banned');
    expect(stubServer).toHaveReceivedTimes(1);
  });

  test('it times out', async () => {
    stubServer.mockGet('/', { delay: 60_000 });
    const agent = new KeepAliveAgent({ timeout: 200 });
    await expect(nodeRequest(API, { agent })).rejects.toHaveProperty('code', 'ERR_SOCKET_TIMEOUT');
  });

  test('it sends Proxy-Authorization', async () => {
    stubServer.mockGet({ url: `${API}/a`, headers: { 'proxy-authorization': `Basic ${btoa('me:dummy')}` } });
    const agent = new HttpProxyAgent(`http://me:dummy@127.0.0.1:${proxy.port}`);
    await proxy.take();
    expect([(await nodeRequest(`${API}/a`, { agent })).status, await proxy.take()]).toEqual([200, NOTHING]);
  });

  test('it opens a socket of another kind, which is left alone', async () => {
    const store = net.createServer((socket) => socket.once('data', () => socket.end('+token')));
    await once(store.listen(0, '127.0.0.1'), 'listening');
    const heard = [];
    class Storing extends http.Agent {
      async addRequest(request, options) {
        const socket = net.connect(store.address().port, '127.0.0.1');
        socket.write('*1\r\n$3\r\nGET\r\n');
        heard.push(String((await once(socket, 'data'))[0]));
        super.addRequest(request, options);
      }
    }
    stubServer.mockGet('/', { body: 'stubbed' });
    expect([(await nodeRequest(API, { agent: new Storing() })).text, heard]).toEqual(['stubbed', ['+token']]);
    store.close();
  });
});

test.each([
  ['kept alive', () => new http.Agent({ keepAlive: true, maxSockets: 1 }), {}, 1],
  ['closed by each reply', () => new http.Agent({ keepAlive: true, maxSockets: 1 }), { Connection: 'close' }, 3],
  ['closed, behind a proxy', () => new HttpsProxyAgent(proxy.url, { maxSockets: 1 }), { Connection: 'close' }, 3],
])(
  'maxSockets holds with sockets that are %s, and no queued request gets a real one',
  async (_, create, headers, count) => {
    await takeAll();
    const stub = stubServer.mockGet('/', { headers });
    const release = stub.hold();
    const agent = create();
    const sockets = new Set();
    const replies = [1, 2, 3].map(async () => {
      const [response] = await once(http.get(plain.url, { agent }), 'response');
      sockets.add(response.socket);
      await response.toArray();
    });
    await stub.waitForRequest();
    await new Promise(setImmediate);
    expect(stub).toHaveReceivedTimes(1);
    release();
    await Promise.all(replies);
    expect([sockets.size, await takeAll()]).toEqual([count, [NOTHING, NOTHING, NOTHING]]);
  },
);

test.each([false, true])('a socket says what a real one does (TLS: %s)', async (isSecure) => {
  const observe = async (url) => {
    const request = (isSecure ? https : http).get(url, { ca, agent: false });
    const events = [];
    request.on('socket', (socket) =>
      ['connect', 'ready', 'secureConnect'].forEach((name) => socket.on(name, () => events.push(name))),
    );
    const [{ socket }] = await once(request, 'response');
    const { remoteAddress, remotePort, remoteFamily, localAddress, pending, readyState, encrypted, authorized } =
      socket;
    const seen = { events, remoteAddress, remotePort, remoteFamily, localAddress, pending, encrypted, authorized };
    const numbers = [
      socket.localPort > 0,
      socket.bytesRead > 0,
      socket.bytesWritten,
      socket.address().port === socket.localPort,
    ];
    request.destroy();
    return { ...seen, numbers, isOpen: readyState !== 'opening', isTls: socket instanceof tls.TLSSocket };
  };
  const { url } = await realServer((_, response) => response.end(), isSecure);
  const real = await observe(url);
  stubServer.mockGet(`${url}/`);
  expect([await observe(url), stubServer.requests.length]).toEqual([real, 1]);
});

test('a request that began before a reset is answered as it would have been then, as a fetch is', async () => {
  const starts = [
    () => fetch(API),
    () => fetch(API, { method: 'PUT', body: new Blob(['x']) }),
    () => nodeRequest(API),
    () => undici.request(API),
  ];
  for (const start of starts) {
    stubServer.mock('/', { body: 'old' });
    const stubbed = start().catch(({ code }) => code);
    stubServer.reset();
    const unstubbed = start().catch(({ code }) => code);
    stubServer.reset();
    const newer = stubServer.mock('/', { body: 'new' });
    expect([await stubbed, await unstubbed]).toEqual(['ERR_STUB_RESET', 'ERR_STUB_UNMATCHED']);
    expect([newer.requests, stubServer.requests, stubServer.takeUnmatched().length]).toEqual([[], [], 1]);
  }
});

describe('clients that look a name up, or go through a proxy', () => {
  const byAgent = (create) => async (url) =>
    (await nodeRequest(url, { agent: create(), ca, checkServerIdentity() {} })).text;
  const byUndici = (create) => async (url) => (await undici.request(url, { dispatcher: create() })).body.text();
  const connect = () => ({ ca, checkServerIdentity() {} });

  describe.each([
    [
      "undici's dns interceptor",
      byUndici(() => new undici.Agent({ connect: connect() }).compose(undici.interceptors.dns())),
      [],
    ],
    [
      "undici's Socks5ProxyAgent",
      byUndici(() => new undici.Socks5ProxyAgent(socksUrl('socks5'), { requestTls: connect() })),
      ['SOCKS5 loopback.test'],
    ],
    ['a socks5 agent', byAgent(() => new SocksProxyAgent(socksUrl('socks5', 'me:dummy@'))), ['SOCKS5 me@127.0.0.1']],
    ['a socks5h agent', byAgent(() => new SocksProxyAgent(socksUrl('socks5h'))), ['SOCKS5 loopback.test']],
    ['a socks4 agent', byAgent(() => new SocksProxyAgent(socksUrl('socks4'))), ['SOCKS4 127.0.0.1']],
    ['a proxy agent', byAgent(() => new HttpsProxyAgent(proxy.url)), ['CONNECT loopback.test']],
  ])('%s', (_, send, atProxy) => {
    test.each(['http', 'https'])('is stubbed by host name, and passes through in its own way (%s)', async (scheme) => {
      const network = scheme === 'https' ? secure : plain;
      await takeAll();
      takeRealLookups();
      stubServer.mockGet(`${scheme}://api.example.test/a`, { body: 'stubbed' });
      expect(await send(`${scheme}://api.example.test/a`)).toBe('stubbed');
      await expect(send(`${network.url}/b`)).rejects.toHaveProperty('code', 'ERR_STUB_UNMATCHED');
      expect(stubServer.takeUnmatched()).toMatchObject([{ url: `${network.url}/b` }]);
      expect([await takeAll(), takeRealLookups()]).toEqual([[NOTHING, NOTHING, NOTHING], []]);

      stubServer.passthrough(`${scheme}://loopback.test:${network.port}/*`);
      expect(JSON.parse(await send(`${scheme}://loopback.test:${network.port}/c`)).real).toBe(true);
      expect((await proxy.take()).requests).toEqual(atProxy.map((line) => `${line}:${network.port}`));
      expect((await network.take()).requests).toEqual(['GET /c']);
    });
  });

  test.each([
    ['a proxy agent', byAgent(() => new HttpsProxyAgent(proxy.url))],
    ['a plain proxy agent', byAgent(() => new HttpProxyAgent(proxy.url))],
    ['a SOCKS agent', byAgent(() => new SocksProxyAgent(socksUrl('socks5h')))],
    ["undici's Socks5ProxyAgent", byUndici(() => new undici.Socks5ProxyAgent(socksUrl('socks5')))],
  ])('with %s, nothing leaves the process on the way to a server of it', async (_, send) => {
    const { url } = await realServer((_, response) => response.end());
    await proxy.take();
    await expect(send(url)).rejects.toThrow('No stub matched');
    expect([stubServer.takeUnmatched().length, await proxy.take()]).toEqual([1, NOTHING]);
  });

  test('a connector that dials another address gets no real connection', async () => {
    await takeAll();
    stubServer.mockGet(`${API}/`, { body: 'stubbed' });
    const connect = (_, done) => {
      const socket = net.connect(plain.port, '127.0.0.1', () => done(null, socket));
    };
    expect(await byUndici(() => new undici.Agent({ connect }))(API)).toBe('stubbed');
    expect(await plain.take()).toEqual(NOTHING);
  });

  test('references to dns.lookup, tls.connect and http2.connect from before the start send nothing', async () => {
    await takeAll();
    const seen = await script(
      `const { once } = require('events'), dns = require('dns'), https = require('https');
      const { connect: tlsConnect } = require('tls'), { connect: http2Connect } = require('http2');
      const undici = require('undici');
      const { stubServer } = require('stubwright');
      stubServer.mockGet('*', { body: 'stubbed' });
      (async () => {
        const dispatcher = new undici.Agent().compose(undici.interceptors.dns());
        const texts = [await (await undici.request('${API}', { dispatcher })).body.text()];
        const request = https.get('${secure.url}', { createConnection: (options) => tlsConnect(options) });
        texts.push(String(await (await once(request, 'response'))[0].toArray()));
        texts.push(String(await http2Connect('${secure.url}').request().toArray()));
        console.log(JSON.stringify([texts, stubServer.requests[0].url, dns[Symbol.for('stubwright.test.refused-lookups')]]));
      })();`,
      'script.cjs',
    );
    expect([seen, await secure.take()]).toEqual([[Array(3).fill('stubbed'), `${API}/`, []], NOTHING]);
  });
});

test('passthrough keeps one real connection alive for a client that keeps its own', async () => {
  await takeAll();
  stubServer.passthrough(`${plain.url}/*`);
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
  for (const path of ['/a', '/b']) await nodeRequest(plain.url + path, { agent });
  expect(await plain.take()).toEqual({ connections: 1, requests: ['GET /a', 'GET /b'] });
});

test('a TLS connection from before the start passes through as it is, with the trust that it had', async () => {
  const agent = new https.Agent({ keepAlive: true, ca });
  const client = new undici.Client(secure.url, { connect: { ca } });
  const both = async () => [
    (await nodeRequest(secure.url, { agent })).text,
    await (await client.request({ method: 'GET', path: '/' })).body.text(),
  ];
  stubServer.stop();
  await both();
  await secure.take();
  stubServer.passthrough(`${secure.url}/*`);
  await both();
  expect([await secure.take(), stubServer.requests.length]).toEqual([
    { connections: 0, requests: ['GET /', 'GET /'] },
    2,
  ]);
});

test('a client that is still in its agent at the stop gets no real connection', async () => {
  await takeAll();
  const codes = await script(`
    import http from 'node:http';
    import { stubServer } from 'stubwright';
    import { SocksProxyAgent } from 'socks-proxy-agent';
    stubServer.mockGet('*', { fault: 'hang' });
    const queue = new http.Agent({ maxSockets: 1 });
    const send = (agent) => new Promise((done) => http.get('${plain.url}', { agent }).on('error', ({ code }) => done(code)));
    const pending = [send(queue), send(queue)];
    await stubServer.waitForRequest();
    pending.push(send(new SocksProxyAgent('${socksUrl('socks5h')}')));
    stubServer.stop();
    console.log(JSON.stringify(await Promise.all(pending)));`);
  expect([codes, await takeAll()]).toEqual([Array(3).fill('ERR_STUB_RESET'), [NOTHING, NOTHING, NOTHING]]);
});

describe('an agent that connects in its own way sends nothing', () => {
  const API_DELETE = (agent) => nodeRequest(`${API}/a`, { agent, method: 'DELETE' });
  const connecting = (createConnection) => Object.assign(new http.Agent(), { createConnection });

  test('a socket that connects later, in another async context', async () => {
    await takeAll();
    const sockets = [new net.Socket(), Object.assign(new net.Socket(), { connecting: true })];
    const pending = sockets.map((socket) => API_DELETE(connecting(() => socket)).catch(({ code }) => code));
    sockets[0].connect(plain.port, '127.0.0.1');
    await new Promise(setImmediate);
    sockets[1].connect(plain.port, '127.0.0.1');
    expect(await Promise.all(pending)).toEqual(['ERR_STUB_UNMATCHED', 'ERR_STUB_UNMATCHED']);
    expect([stubServer.takeUnmatched().length, await plain.take()]).toEqual([2, NOTHING]);
  });

  test('a Unix socket that the request does not name', async () => {
    stubServer.mockDelete('/a', { body: 'stubbed' });
    expect((await API_DELETE(connecting(() => net.connect('/nowhere.sock')))).text).toBe('stubbed');
  });

  test('an SSH tunnel, which is opened only to pass a request through', async () => {
    await takeAll();
    const tunnelling = () =>
      connecting((_, done) => {
        const socket = net.connect(proxy.port, 'loopback.test').on('error', done);
        socket.write(`SSH-2.0-client / HTTP/1.1\r\n\r\n`);
        socket.once('data', () => done(null, net.connect(plain.port, '127.0.0.1')));
      });
    stubServer.mockDelete('/a', { body: 'stubbed' }, { times: 1 });
    expect((await API_DELETE(tunnelling())).text).toBe('stubbed');
    await expect(API_DELETE(tunnelling())).rejects.toThrow('No stub matched');
    expect([stubServer.takeUnmatched().length, await takeAll()]).toEqual([1, [NOTHING, NOTHING, NOTHING]]);
    stubServer.passthrough('/a');
    expect(JSON.parse((await API_DELETE(tunnelling())).text).real).toBe(true);
    expect((await takeAll()).map(({ connections }) => connections)).toEqual([1, 0, 1]);
  });

  test('an undici connector that looks the name up itself', async () => {
    takeRealLookups();
    stubServer.mockGet(`${API}/`, { body: 'stubbed' });
    const connect = (options, done) =>
      dns.promises
        .lookup(options.hostname)
        .then(({ address }) => undici.buildConnector({})({ ...options, hostname: address }, done));
    const { body } = await undici.request(API, { dispatcher: new undici.Agent({ connect }) });
    expect([await body.text(), takeRealLookups()]).toEqual(['stubbed', []]);
  });
});

test("passthrough keeps a client's limit on headers, and shows it a proxy's refusal", async () => {
  const { url, server } = await realServer((_, response) => response.setHeader('X-Large', 'x'.repeat(30_000)).end());
  server.on('connect', (_, socket) => socket.end('HTTP/1.1 407 Who?\r\nProxy-Authenticate: Basic\r\n\r\n'));
  stubServer.passthrough('*');
  expect((await nodeRequest(url, { maxHeaderSize: 65_536 })).status).toBe(200);
  await expect(nodeRequest(url, { agent: false })).rejects.toHaveProperty('code', 'HPE_HEADER_OVERFLOW');
  const refused = await nodeRequest('https://api.example.test', { agent: new HttpsProxyAgent(url) });
  expect(refused).toMatchObject({ status: 407, headers: { 'proxy-authenticate': 'Basic' } });
});
