import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import http2 from 'node:http2';
import net from 'node:net';
import { dirname } from 'node:path';
import tls from 'node:tls';
import { credentials, status } from '@grpc/grpc-js';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { stubServer } from 'stubwright';
import { grpc } from 'stubwright/grpc';
import WebSocket from 'ws';
import { clientOf, getUser, UserService } from '../grpc/services';
import { run, scratch, script } from '../support/child';
import { http2Request, nodeRequest, NOTHING, outsideListener, sleep, until } from '../support/servers';

let listener;
let port: number;
const program = (command, ...args) => run(command, args, undefined, listener.env);

beforeAll(async () => {
  listener = await stubServer.listen();
  port = Number(new URL(listener.url).port);
});

describe('with env, a real URL reaches the stubs from', () => {
  test.each([
    ['--http1.1', 'https://api.example.test', '1.1'],
    ['--http1.0', 'https://api.example.test', '1.1'],
    ['--http2', 'https://api.example.test:8443', '2'],
    ['--http2', 'https://192.0.2.1', '2'],
    ['--http2', 'https://[2001:db8::1]', '2'],
    ['--http1.1', 'http://api.example.test', '1.1'],
    ['--http1.1', 'http://localhost:9', '1.1'],
  ])('curl %s %s', async (flag, origin, version) => {
    const stub = stubServer.mockPost(`${origin}/users`, ({ body }) => ({ body }));
    const { output } = await program('curl', '-sS', flag, '-w', ' %{http_version}', '-d', 'a=ü', `${origin}/users?b=1`);
    expect(output).toBe(`{"a":"ü"} ${version}`);
    expect(stub.requests).toMatchObject([{ url: `${origin}/users?b=1` }]);
  });

  test('git, which clones a repository', async () => {
    const folder = scratch({ 'source/README.md': 'hello' });
    const git = (...args) =>
      run('git', ['-c', 'user.name=a', '-c', 'user.email=a@a.test', ...args], `${folder}/source`);
    for (const args of ['init -q', 'add .', 'commit -qm first', 'update-server-info']) await git(...args.split(' '));
    stubServer.mockGet('https://git.example.test/app.git/*', ({ path }) => {
      const file = path.replace('/app.git', `${folder}/source/.git`);
      return existsSync(file) ? { body: readFileSync(file) } : { statusCode: 404 };
    });
    const clone = await program('git', 'clone', '-q', 'https://git.example.test/app.git', `${folder}/copy`);
    expect([clone.output, readFileSync(`${folder}/copy/README.md`, 'utf8')]).toEqual(['', 'hello']);
  });

  test('Python, with the strict checks that 3.13 makes', async () => {
    stubServer.mockGet('https://api.example.test/version', { body: '1.2' });
    const source = `import ssl, urllib.request
strict = ssl.create_default_context()
strict.verify_flags |= ssl.VERIFY_X509_STRICT
for context in (None, strict): print(urllib.request.urlopen('https://api.example.test/version', context=context).read())`;
    expect((await program('python3', '-c', source)).output).toBe("b'1.2'\nb'1.2'\n");
  });

  test('Node, and nothing is forwarded', async () => {
    const network = await outsideListener();
    stubServer.mockGet('https://api.example.test/version', { body: '1.2' });
    const source = `for (const url of ['https://api.example.test/version', '${network.url}']) console.log((await fetch(url)).status)`;
    expect((await program(process.execPath, '--input-type=module', '-e', source)).output).toBe('200\n501\n');
    expect([stubServer.takeUnmatched().length, await network.take()]).toEqual([1, NOTHING]);
  });
});

describe.each(['http', 'https'])('directly, over %s', (scheme) => {
  const urlAt = (host) => `${scheme}://${host}:${port}`;

  test.each(['127.0.0.1', 'localhost'])('%s serves HTTP/1.1, HTTP/2 and WebSocket', async (host) => {
    const options = { ca: listener.ca, family: 4 };
    stubServer.mockGet('/', ({ url }) => ({ body: url }));
    stubServer.mockWebSocket('/', (connection) => connection.send(connection.request.url));
    const session = http2.connect(urlAt(host), options);
    const texts = [
      (await nodeRequest(urlAt(host), options)).text,
      (await http2Request(session, { ':path': '/' })).text,
      String((await once(new WebSocket(urlAt(host), options), 'message'))[0]).replace('ws', 'http'),
    ];
    session.close();
    expect(texts).toEqual(Array(3).fill(`${urlAt(host)}/`));
  });

  test('gRPC is served, and a miss is a status with the explanation', async () => {
    const channel = scheme === 'https' ? credentials.createSsl(Buffer.from(listener.ca)) : credentials.createInsecure();
    const client = clientOf(`127.0.0.1:${port}`, channel, { 'grpc.ssl_target_name_override': 'users.test' });
    const details = expect.stringMatching(/^No stub matched POST https?:\/\/[^]*\.mock\('GetUser'/);
    expect(await getUser(client)).toMatchObject({ code: status.UNIMPLEMENTED, details });
    stubServer.use(grpc(UserService)).mock('GetUser', { message: { id: 7 } });
    expect([await getUser(client), stubServer.takeUnmatched().length]).toEqual([{ id: 7 }, 1]);
  });

  test('a fault resets the connection', async () => {
    stubServer.mockGet('/', { fault: 'reset' });
    await expect(nodeRequest(urlAt('127.0.0.1'), { ca: listener.ca })).rejects.toHaveProperty('code', 'ECONNRESET');
  });

  test('it is a proxy for TLS and WebSocket', async () => {
    stubServer.mockGet('https://api.example.test/a', { body: 'hi' });
    const args = ['-sS', '--proxy', urlAt('127.0.0.1'), '--proxy-cacert', listener.env.SSL_CERT_FILE];
    expect((await program('curl', ...args, 'https://api.example.test/a')).output).toBe('hi');
    stubServer.mockWebSocket('wss://chat.test/', (connection) => connection.send('hello'));
    // Stopped, so that this process's own client really goes through the port.
    stubServer.stop();
    const agent = new HttpsProxyAgent(urlAt('127.0.0.1'), { ca: listener.ca });
    const [message] = await once(new WebSocket('wss://chat.test', { agent, ca: listener.ca }), 'message');
    expect(String(message)).toBe('hello');
  });
});

test('an HTTP/2 preface may come in pieces', async () => {
  const socket = net.connect({ port, host: '127.0.0.1', noDelay: true });
  for (const piece of ['P', 'RI * H', 'TTP/2.0\r\n\r\nSM\r\n\r\n']) await sleep(10).then(() => socket.write(piece));
  const [frame] = await once(socket, 'data');
  socket.destroy();
  expect(frame[3]).toBe(4);
});

test('a client that does not trust the authority fails the test, with the fix', async () => {
  const env = { ...listener.env, CURL_CA_BUNDLE: undefined, SSL_CERT_FILE: undefined };
  expect((await run('curl', ['-s', 'https://api.example.test/a'], undefined, env)).code).toBe(60);
  await until(() => stubServer.requests.length > 0);
  expect(() => stubServer.verify()).toThrow(
    /CONNECT https:\/\/api.example.test\/[^]*may not trust the authority.*listen\(\) gives/,
  );
});

test('malformed TLS, HTTP/2 and tunnels harm no other connection', async () => {
  const stub = stubServer.mockGet('/', { body: 'fine' });
  const release = stub.hold();
  const secure = `https://127.0.0.1:${port}`;
  const session = http2.connect(secure, { ca: listener.ca });
  const pending = [http2Request(session, { ':path': '/' }), nodeRequest(secure, { ca: listener.ca })];
  await until(() => stub.requests.length === 2);

  const preface = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n';
  const tunnel = (authority) => `CONNECT ${authority} HTTP/1.1\r\n\r\n`;
  const badTls = '\x16\x03\x01\x00\x05hello';
  const starts = [
    ...[badTls, '\x16\x03\x01\x40', '\x16\xff\xff\xff\xff', 'PRI * HTTP/2.1\r\n\r\n', `${preface}${'\xff'.repeat(50)}`],
    `${preface}\0\0\0\x04\0\0\0\0\0\0\0\x02\x01\x05\0\0\0\x01\xff\xff`,
    ...['a.test:443', ':', '[', 'a.test:99999', `${'a'.repeat(5000)}:1`].map((authority) => tunnel(authority) + badTls),
    `${tunnel('a.test:22')}SSH-2.0\r\n`,
  ];
  for (const start of starts) {
    for (const socket of [net.connect(port, '127.0.0.1'), tls.connect({ port, host: '127.0.0.1', ca: listener.ca })]) {
      const closed = new Promise((done) => socket.on('error', done).on('close', done).resume().end(start, 'latin1'));
      // Node's own HTTP/2 server leaves some of them open too.
      await Promise.race([closed, sleep(500)]);
      socket.destroy();
    }
  }
  release();
  expect(await Promise.all(pending)).toMatchObject([{ text: 'fine' }, { text: 'fine' }]);
  expect((await http2Request(session, { ':path': '/' })).text).toBe('fine');
  expect(stubServer.takeUnmatched().length).toBeGreaterThan(0);
  session.close();
});

test('only the certificate reaches the disk, and only until the last port closes or the process ends', async () => {
  const { ca, env } = listener;
  const folder = dirname(env.SSL_CERT_FILE);
  expect(readdirSync(folder).map((name) => readFileSync(`${folder}/${name}`, 'utf8'))).toEqual([ca]);
  expect([new X509Certificate(ca).ca, ca.includes('KEY'), Object.keys(listener)]).toEqual([
    true,
    false,
    ['url', 'close'],
  ]);
  const [existed, problem, last] = await script(`
    import { existsSync } from 'node:fs';
    import { stubServer } from 'stubwright';
    const ports = [await stubServer.listen(), await stubServer.listen()];
    const [path] = ports.map(({ env }) => env.SSL_CERT_FILE);
    const existed = [];
    for (const { close } of ports) existed.push(await close().then(() => existsSync(path)));
    const problem = await Promise.resolve().then(() => ports[0].env).catch(String);
    console.log(JSON.stringify([existed, problem, (await stubServer.listen()).env.SSL_CERT_FILE]));
    process.exit();`);
  expect([existed, existsSync(dirname(last))]).toEqual([[true, false], false]);
  expect(problem).toContain('This port has closed');
});
