import { once } from 'node:events';
import http2 from 'node:http2';
import { KinesisClient, PutRecordCommand } from '@aws-sdk/client-kinesis';
import { create, createFileRegistry, toBinary } from '@bufbuild/protobuf';
import { file_google_protobuf_wrappers, FileDescriptorProtoSchema, StringValueSchema } from '@bufbuild/protobuf/wkt';
import { createClient } from '@connectrpc/connect';
import { createConnectTransport, createGrpcTransport } from '@connectrpc/connect-node';
import * as grpc from '@grpc/grpc-js';
import { stubServer, UnmatchedRequestError } from 'stubwright';
import * as undici from 'undici';
import { script } from '../support/child';
import {
  http2Request,
  NOTHING,
  outsideListener,
  realHttp2Server,
  takeRealLookups,
  testCertificate,
  until,
  type Outside,
} from '../support/servers';
import { viaHttp2 } from './drivers';
import { describeParity } from './parity';

let ca: string;
let plain: Outside;
let secure: Outside;
const sessions: http2.ClientHttp2Session[] = [];
const connect = (url, options?) => (sessions.push(http2.connect(url, options).on('error', () => {})), sessions.at(-1));
const get = (session, path = '/') => http2Request(session, { ':path': path });

beforeAll(async () => {
  ca = (await testCertificate()).cert;
  [plain, secure] = await Promise.all([outsideListener(), outsideListener(true)]);
});
afterAll(() => sessions.forEach((session) => session.destroy()));

// HTTP/2 has no status text, Node's own server cannot send a status past 599, and a reset is tested below.
const skips = /status text|past 599|the fault reset/;
describeParity('HTTP/2', viaHttp2, { http2: true, skips });
describeParity('HTTP/2 over TLS', viaHttp2, { http2: true, secure: true, skips });

test('each stream is a request of its own, and a miss or a fault fails only that', async () => {
  const session = connect(secure.url);
  const slow = stubServer.mockPost(
    { url: '/slow', headers: { host: `127.0.0.1:${secure.port}` } },
    { statusCode: 999, body: 'late' },
  );
  stubServer.mockGet('/reset', { fault: 'reset' });
  stubServer.mockGet('/refused', { fault: 'refused' });
  const release = slow.hold();
  const pending = http2Request(
    session,
    { ':method': 'POST', ':path': '/slow', 'content-type': 'application/json' },
    '{"a":1}',
  );
  await expect(get(session, '/other')).rejects.toThrow(UnmatchedRequestError);
  await expect(get(session, '/reset')).rejects.toHaveProperty('code', 'ECONNRESET');
  await expect(get(session, '/refused')).rejects.toHaveProperty('code', 'ECONNREFUSED');
  release();
  expect(await pending).toMatchObject({ status: 999, text: 'late' });
  expect(slow).toHaveReceivedTimes(1, { url: `${secure.url}/slow`, body: { a: 1 } });
  expect([stubServer.takeUnmatched().length, await secure.take()]).toEqual([1, NOTHING]);
});

test("a reply that was written for HTTP/1.1 loses only that protocol's own headers", async () => {
  const headers = {
    Connection: 'close',
    'Transfer-Encoding': 'chunked',
    'Set-Cookie': ['a=1', 'b=2'],
    ETag: ['x', 'y'],
  };
  stubServer.mockGet('/', { headers, body: 'whole' });
  expect(await get(connect(plain.url))).toMatchObject({
    text: 'whole',
    headers: { 'set-cookie': ['a=1', 'b=2'], etag: 'x, y' },
  });
});

describe('a session that one test has passed through', () => {
  let session;

  test('reaches the real server, and is journaled', async () => {
    stubServer.passthrough(`${secure.url}/*`);
    session = connect(secure.url, { ca });
    const { text } = await http2Request(session, { ':method': 'PUT', ':path': '/a' }, 'sent');
    expect(JSON.parse(text)).toMatchObject({ real: true, body: 'sent' });
    expect(stubServer).toHaveReceivedTimes(1, { method: 'PUT', body: 'sent' });
    expect(await secure.take()).toEqual({ connections: 1, requests: ['PUT /a'] });
  });

  test("meets the next test's stubs, or is a miss", async () => {
    stubServer.mockGet('/b', { body: 'stubbed' });
    expect((await get(session, '/b')).text).toBe('stubbed');
    await expect(get(session, '/c')).rejects.toThrow(UnmatchedRequestError);
    expect([stubServer.takeUnmatched().length, await secure.take()]).toEqual([1, NOTHING]);
  });
});

test('a session from before the start is stubbed, refused or passed through as any other', async () => {
  stubServer.stop();
  const session = connect(secure.url, { ca });
  const client = new undici.Client(secure.url, { allowH2: true, connect: { ca } });
  const both = async (path) => [
    (await get(session, path)).text,
    await (await client.request({ method: 'GET', path })).body.text(),
  ];
  await both('/before');
  await secure.take();
  stubServer.mockGet('/stubbed', { body: 'stubbed' });
  stubServer.passthrough('/allowed');
  expect(await both('/stubbed')).toEqual(['stubbed', 'stubbed']);
  await expect(get(session, '/miss')).rejects.toThrow(UnmatchedRequestError);
  await expect(client.request({ method: 'GET', path: '/miss' })).rejects.toThrow(UnmatchedRequestError);
  expect([stubServer.takeUnmatched().length, await secure.take()]).toEqual([2, NOTHING]);
  expect((await both('/allowed')).map((text) => JSON.parse(text).headers[':path'])).toEqual(['/allowed', '/allowed']);
  expect([await secure.take(), stubServer.requests.length]).toEqual([
    { connections: 0, requests: ['GET /allowed', 'GET /allowed'] },
    6,
  ]);
  await client.destroy();
});

// From Node 26 that connection speaks HTTP/2, and before it HTTP/1.1.
test('fetch on a TLS connection from before the start is as any request', async () => {
  const seen = await script(`
    import { stubServer } from 'stubwright';
    process.env.NODE_TLS_REJECT_UNAUTHORIZED = '0';
    const saved = fetch;
    const text = async (send, path) => (await send('${secure.url}' + path)).text();
    await text(fetch, '/before');
    await new Promise(setImmediate);
    stubServer.mockGet('/moved', { statusCode: 302, headers: { location: '/stubbed' } });
    stubServer.mockGet('/stubbed', { body: 'stubbed' });
    const texts = [await text(fetch, '/moved'), await text(saved, '/stubbed'), await text(saved, '/miss').catch(({ cause }) => cause.code)];
    console.log(JSON.stringify([texts, stubServer.requests.map(({ path }) => path)]));
    stubServer.stop();`);
  expect(seen).toEqual([
    ['stubbed', 'stubbed', 'ERR_STUB_UNMATCHED'],
    ['/moved', '/stubbed', '/stubbed', '/miss'],
  ]);
  expect(await secure.take()).toEqual({ connections: 1, requests: ['GET /before'] });
});

test('a server of this process is left alone unless a stub names its origin', async () => {
  const { url } = await realHttp2Server((_, response) => response.end('real'));
  const session = connect(url);
  stubServer.mockGet('/', { body: 'any origin' });
  expect([(await get(session)).text, stubServer.requests]).toEqual(['real', []]);
  stubServer.mockGet(`${url}/`, { body: 'named' });
  const later = connect(url);
  expect([(await get(session)).text, (await get(later)).text]).toEqual(['named', 'named']);
  stubServer.reset();
  expect([(await get(session)).text, (await get(later)).text, stubServer.requests]).toEqual(['real', 'real', []]);
});

test("undici's client for plain HTTP/2 is stubbed", async () => {
  stubServer.mockPost('/', { body: 'stubbed' });
  const client = new undici.H2CClient(plain.url);
  expect(await (await client.request({ method: 'POST', path: '/', body: 'x' })).body.text()).toBe('stubbed');
  expect(await plain.take()).toEqual(NOTHING);
  await client.destroy();
});

test("Kinesis's client works with its default settings", async () => {
  const put = stubServer.mockPost(
    { url: 'https://kinesis.test/', headers: { 'x-amz-target': 'Kinesis_20131202.PutRecord' } },
    { body: { SequenceNumber: '1', ShardId: 'shard-0' } },
  );
  const credentials = { accessKeyId: 'dummy', secretAccessKey: 'dummy' };
  const kinesis = new KinesisClient({ endpoint: 'https://kinesis.test', region: 'eu-west-1', credentials });
  const sent = await kinesis.send(
    new PutRecordCommand({ StreamName: 'clicks', PartitionKey: 'a', Data: Buffer.from('x') }),
  );
  expect([kinesis.config.requestHandler.metadata.handlerProtocol, sent.ShardId]).toEqual(['h2', 'shard-0']);
  expect(put).toHaveReceivedTimes(1, { body: { StreamName: 'clicks' } });
  kinesis.destroy();
});

/** One message as gRPC frames it. */
const framed = (bytes: Uint8Array) => Buffer.concat([Buffer.of(0, 0, 0, 0, bytes.length), bytes]);
const grpcReply = (bytes) => ({
  headers: { 'Content-Type': 'application/grpc' },
  body: framed(bytes),
  trailers: { 'grpc-status': 0 },
});

describe("Connect's client", () => {
  const type = '.google.protobuf.StringValue';
  const file = create(FileDescriptorProtoSchema, {
    name: 'echo.proto',
    syntax: 'proto3',
    dependency: ['google/protobuf/wrappers.proto'],
    service: [{ name: 'Echo', method: [{ name: 'Say', inputType: type, outputType: type }] }],
  });
  const service = createFileRegistry(file, () => file_google_protobuf_wrappers).getService('Echo');
  const hello = toBinary(StringValueSchema, create(StringValueSchema, { value: 'hello' }));

  test.each([
    ['its own protocol', createConnectTransport, { headers: { 'Content-Type': 'application/proto' }, body: hello }],
    ['gRPC', createGrpcTransport, grpcReply(hello)],
  ])('is stubbed or refused over HTTP/2, with %s', async (_, createTransport, reply) => {
    const client = createClient(service, createTransport({ baseUrl: secure.url, httpVersion: '2' }));
    await expect(client.say({ value: 'hi' })).rejects.toThrow('No stub matched');
    stubServer.mockPost('/Echo/Say', reply);
    expect((await client.say({ value: 'hi' })).value).toBe('hello');
    expect([stubServer.takeUnmatched().length, await secure.take()]).toEqual([1, NOTHING]);
  });
});

describe('@grpc/grpc-js', () => {
  const method = (name, isStream) => ({
    path: `/Echo/${name}`,
    requestStream: isStream,
    responseStream: isStream,
    ...{
      requestSerialize: Buffer.from,
      requestDeserialize: String,
      responseSerialize: Buffer.from,
      responseDeserialize: String,
    },
  });
  const definition = { say: method('Say', false), chat: method('Chat', true) };
  const Client = grpc.makeGenericClientConstructor(definition, 'Echo');
  const say = (client) => new Promise((done) => client.say('hi', (error, reply) => done(error ?? reply)));

  async function startServer() {
    const server = new grpc.Server();
    server.addService(definition, {
      say: (_, done) => done({ code: grpc.status.NOT_FOUND, details: 'real' }),
      chat: (call) => call.on('data', (text) => call.write(`echo ${text}`)).on('end', () => call.end()),
    });
    const port = await new Promise((done) =>
      server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_, bound) => done(bound)),
    );
    return { server, port };
  }

  test.each([
    ['by name', () => 'echo.test:50051', 'http://echo.test:50051', grpc.credentials.createInsecure],
    ['by name, with TLS', () => 'echo.test', 'https://echo.test', grpc.credentials.createSsl],
    ['by address', () => `127.0.0.1:${plain.port}`, undefined, grpc.credentials.createInsecure],
  ])('is a miss or stubbed %s, with no traffic', async (_, target, origin = plain.url, credentials) => {
    takeRealLookups();
    const client = new Client(target(), credentials());
    expect(await say(client)).toHaveProperty('details', expect.stringContaining('No stub matched'));
    expect(stubServer.takeUnmatched()).toMatchObject([{ method: 'POST', url: `${origin}/Echo/Say` }]);
    stubServer.mockPost('/Echo/Say', grpcReply(Buffer.from('hello')));
    expect(await say(client)).toBe('hello');
    expect([await plain.take(), takeRealLookups()]).toEqual([NOTHING, []]);
    client.close();
  });

  test.each([
    ['is left alone with a server of this process', 'localhost', 0],
    ['passes through with statuses and streams in both directions', 'loopback.test', 2],
  ])('%s', async (_, host, journaled) => {
    const { server, port } = await startServer();
    stubServer.passthrough(`http://loopback.test:${port}/*`);
    const client = new Client(`${host}:${port}`, grpc.credentials.createInsecure());
    expect(await say(client)).toMatchObject({ code: grpc.status.NOT_FOUND, details: 'real' });
    const chat = client.chat();
    for (const text of ['one', 'two']) {
      chat.write(text);
      expect(await once(chat, 'data')).toEqual([`echo ${text}`]);
    }
    expect(await once(chat.end().resume(), 'status')).toMatchObject([{ code: grpc.status.OK }]);
    expect(stubServer).toHaveReceivedTimes(journaled);
    client.close();
    server.forceShutdown();
  });

  test('a passed-through server that is down is unavailable', async () => {
    const { server, port } = await startServer();
    server.forceShutdown();
    stubServer.passthrough(`http://loopback.test:${port}/*`);
    const client = new Client(`loopback.test:${port}`, grpc.credentials.createInsecure());
    expect(await say(client)).toHaveProperty('code', grpc.status.UNAVAILABLE);
    client.close();
  });
});

test('an upload that its client cancels is a miss unless a stub has its route, and is never answered', async () => {
  const session = connect(plain.url);
  const stub = stubServer.mockPut('/stubbed');
  for (const path of ['/stubbed', '/other']) {
    const stream = session.request({ ':method': 'PUT', ':path': path }).on('error', () => {});
    await new Promise((done) => stream.write('half', done));
    stream.destroy(new Error('given up'));
  }
  await until(() => stubServer.requests.length > 0);
  expect([stub.requests, stubServer.takeUnmatched()]).toMatchObject([[], [{ path: '/other', text: 'half' }]]);
});

test("passthrough keeps the code of a real server's reset", async () => {
  const { url } = await realHttp2Server(({ stream }) =>
    stream.on('error', () => {}).close(http2.constants.NGHTTP2_REFUSED_STREAM),
  );
  stubServer.passthrough(`${url}/*`);
  const stream = connect(url).request();
  await once(stream, 'error');
  expect([stream.rstCode, stubServer.requests.length]).toEqual([http2.constants.NGHTTP2_REFUSED_STREAM, 1]);
});

test('without a runner, a session that has passed through outlasts the stop, and one that has not is closed', async () => {
  const seen = await script(`
    import { once } from 'node:events';
    import { connect } from 'node:http2';
    import { stubServer } from 'stubwright';
    stubServer.mockGet('/stubbed');
    stubServer.passthrough('/real');
    const [stubbed, real] = [connect('${plain.url}'), connect('${plain.url}')];
    const get = (session, path) => session.request({ ':path': path }).toArray();
    await Promise.all([get(stubbed, '/stubbed'), get(real, '/real')]);
    stubServer.stop();
    await once(stubbed, 'close');
    console.log(String(await get(real, '/after')));
    real.close();`);
  expect([seen.real, (await plain.take()).requests]).toEqual([true, ['GET /real', 'GET /after']]);
});

test('a session that is destroyed just after an abort raises nothing, in whichever turn', async () => {
  const turns = async (count: number) => {
    while (count-- > 0) await new Promise((done) => setImmediate(done));
  };
  async function* body() {
    for (let count = 0; count < 20; count++) yield (await turns(count % 3), 'x');
  }
  const stub = stubServer.mockGet('/', () => ({ body: body() }));
  for (let round = 0; round < 20; round++) {
    const session = http2.connect('https://api.test');
    const controller = new AbortController();
    const stream = session.request({}, { signal: controller.signal }).on('error', () => {});
    await new Promise((done) => stream.once('data', done));
    await turns(round % 5);
    controller.abort();
    await turns(Math.floor(round / 5));
    session.destroy();
  }
  await turns(5);
  expect(stub.requests.map(({ signal }) => signal.aborted)).toEqual(Array(20).fill(true));
});
