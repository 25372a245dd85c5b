import dns from 'node:dns';
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import tls from 'node:tls';
import { promisify } from 'node:util';
import mysql from 'mysql2/promise';
import { stubServer, UnmatchedRequestError } from 'stubwright';
import * as undici from 'undici';
import { script } from '../support/child';
import { nodeRequest, NOTHING, outsideListener, takeRealLookups, type Outside } from '../support/servers';

let network: Outside;
const servers: net.Server[] = [];

beforeAll(async () => (network = await outsideListener()));
afterAll(() => servers.forEach((server) => server.close()));

async function listen(onConnection) {
  servers.push(net.createServer(onConnection).listen(0, '127.0.0.1'));
  await once(servers.at(-1), 'listening');
  return servers.at(-1).address().port;
}

describe('a client whose server speaks first', () => {
  /** A MySQL server's way to turn a client away, before that has sent a byte. */
  const refusal = Buffer.concat([Buffer.of(11, 0, 0, 0, 0xff, 0x10, 0x04), Buffer.from('too many')]);
  const connectTo = (port) => mysql.createConnection({ host: 'loopback.test', port }).catch(({ message }) => message);

  test('is untouched, also while HTTP clients are connecting, and in their callbacks', async () => {
    const port = await listen((socket) => socket.end(refusal));
    let fromReply;
    stubServer.mockGet('/', () => ((fromReply = connectTo(port)), {}));
    const url = 'http://api.example.test/';
    const pending = [undici.request(url, { dispatcher: new undici.Agent() }), nodeRequest(url)];
    const results = [
      connectTo(port),
      new Promise((done) => http.get(url, { agent: false }, () => done(connectTo(port)))),
      new Promise((done) => http.get(url, { agent: false }).on('socket', () => done(connectTo(port)))),
      Promise.all(pending).then(() => fromReply),
    ];
    expect(await Promise.all(results)).toEqual(Array(4).fill('too many'));
  });

  test('sends mail over SMTP', async () => {
    const heard = [];
    const port = await listen((socket) =>
      socket
        .on('data', (line) => (heard.push(String(line).slice(0, 4)), socket.write('250 fine\r\n')))
        .write('220 ready\r\n'),
    );
    const isVerified = await script(`
      import { createTransport } from 'nodemailer';
      import { stubServer } from 'stubwright';
      stubServer.start();
      console.log(await createTransport({ host: '127.0.0.1', port: ${port} }).verify());
      stubServer.verify();`);
    expect([isVerified, heard[0]]).toEqual([true, 'EHLO']);
  });
});

describe("with sockets: 'refuse'", () => {
  beforeEach(() => (stubServer.configure({ sockets: 'refuse' }), void takeRealLookups()));
  afterEach(() => stubServer.configure({ sockets: undefined }));
  const errorOf = async (socket) => (await once(socket, 'error'))[0];

  test('a connection beyond loopback is a miss that says how to allow it', async () => {
    const sockets = [
      () => net.connect(network.port, 'loopback.test'),
      () => tls.connect({ host: 'db.test', port: 5432 }),
    ];
    for (const connect of sockets) expect(await errorOf(connect())).toBeInstanceOf(UnmatchedRequestError);
    expect([await network.take(), takeRealLookups()]).toEqual([NOTHING, []]);
    expect(stubServer).toHaveReceived('CONNECT tcp://db.test:5432');
    expect(() => stubServer.verify()).toThrow(
      "Refused CONNECT tcp://db.test:5432\n\nThe option sockets: 'refuse' makes a connection beyond loopback a miss. To allow it:\n  stubServer.passthrough('tcp://db.test:5432');",
    );
  });

  test('so is every kind of lookup', async () => {
    const lookups = [
      () => promisify(dns.lookup)('db.test'),
      () => dns.promises.lookup('db.test'),
      () => promisify(dns.resolveSrv)('db.test'),
      () => new dns.promises.Resolver().resolve4('db.test'),
    ];
    for (const lookUp of lookups) await expect(lookUp()).rejects.toThrow("stubServer.passthrough('tcp://db.test:*');");
    expect(stubServer.takeUnmatched()).toMatchObject(Array(4).fill({ method: 'LOOKUP', url: 'dns://db.test' }));
    expect(takeRealLookups()).toEqual([]);
  });

  test('a tcp:// rule allows its host and port alone, and no rule for HTTP allows a socket', async () => {
    stubServer.passthrough('*');
    expect(await errorOf(net.connect(network.port, 'loopback.test'))).toBeInstanceOf(UnmatchedRequestError);
    stubServer.passthrough(`tcp://loopback.test:${network.port}`);
    stubServer.passthrough('tcp://*.cluster.test:*');
    expect((await dns.promises.lookup('loopback.test')).address).toBe('127.0.0.1');
    const socket = net.connect(network.port, 'loopback.test');
    await once(socket, 'connect');
    socket.destroy();
    expect(await errorOf(net.connect(network.port + 1, 'loopback.test'))).toBeInstanceOf(UnmatchedRequestError);
    expect(await errorOf(net.connect(1, 'a.cluster.test'))).toHaveProperty('code', 'ENOTFOUND');
    expect([(await network.take()).connections, stubServer.takeUnmatched().length]).toEqual([1, 2]);
  });

  test('loopback, stubs and HTTP passthrough work as before', async () => {
    const socket = net.connect(network.port, 'localhost');
    await once(socket, 'connect');
    socket.destroy();
    stubServer.mockGet('https://api.example.test/');
    stubServer.passthrough('/allowed');
    await nodeRequest('https://api.example.test/');
    await fetch(`http://loopback.test:${network.port}/allowed`);
    expect((await network.take()).requests).toEqual(['GET /allowed']);
  });
});

test('by default, other sockets and lookups are left alone', async () => {
  takeRealLookups();
  await expect(dns.promises.lookup('db.test')).rejects.toHaveProperty('code', 'ENOTFOUND');
  expect([takeRealLookups(), stubServer.requests]).toEqual([['db.test'], []]);
});

test.each([
  [() => stubServer.passthrough('tcp://db.test'), "needs a host and a port, as in 'tcp://db.test:5432'"],
  [() => stubServer.mock('tcp://db.test:1'), "write stubServer.passthrough('tcp://db.test:1')"],
  [() => stubServer.configure({ sockets: 'deny' }), "must be one of 'allow', 'refuse'"],
])('a mistake names its fix (%#)', (make, fix) => expect(make).toThrow(fix));
