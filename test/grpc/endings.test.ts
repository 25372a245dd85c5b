import { once } from 'node:events';
import http2 from 'node:http2';
import { create, toBinary } from '@bufbuild/protobuf';
import { AnySchema, StringValueSchema } from '@bufbuild/protobuf/wkt';
import { createClient } from '@connectrpc/connect';
import { createConnectTransport, createGrpcTransport, createGrpcWebTransport } from '@connectrpc/connect-node';
import { stubServer } from 'stubwright';
import { grpc } from 'stubwright/grpc';
import { http2Request, sleep, until } from '../support/servers';
import { ConnectService } from './services';

const API = 'http://users.test';
const EMPTY_FRAME = '\0\0\0\0\0';

/** A client with no clock of its own, which waits for whatever comes. */
async function call(method: string, headers: object, body = EMPTY_FRAME) {
  const session = http2.connect(API);
  const sent = {
    ':method': 'POST',
    ':path': `/shop.UserService/${method}`,
    'content-type': 'application/grpc',
    ...headers,
  };
  const reply = await http2Request(session, sent, body).finally(() => session.close());
  return { ...reply, metadata: { ...reply.headers, ...reply.trailers } };
}

test.each([createConnectTransport, createGrpcTransport, createGrpcWebTransport])(
  'the details of a status reach a client of %p',
  async (createTransport) => {
    const value = toBinary(StringValueSchema, create(StringValueSchema, { value: 'why'.repeat(10) }));
    const any = toBinary(AnySchema, create(AnySchema, { typeUrl: 'types.test/google.protobuf.StringValue', value }));
    const reply = {
      status: 'NOT_FOUND',
      trailers: { 'grpc-status-details-bin': Uint8Array.of(8, 5, 18, 1, 97, 26, any.length, ...any) },
    };
    const users = stubServer.use(grpc(ConnectService));
    for (const method of ['GetUser', 'GetUsers']) users.mock(method, reply);
    const client = createClient(ConnectService, createTransport({ baseUrl: API, httpVersion: '2' }));
    for (const failed of [client.getUser({}), client.getUsers({})[Symbol.asyncIterator]().next()]) {
      const error = await failed.catch((thrown) => thrown);
      expect([error.code, error.findDetails(StringValueSchema)]).toMatchObject([5, [{ value: 'why'.repeat(10) }]]);
    }
  },
);

test('binary metadata has no padding', async () => {
  stubServer
    .use(grpc(ConnectService))
    .mock('GetUser', { metadata: { 'a-bin': Uint8Array.of(1) }, trailers: { 'b-bin': Uint8Array.of(1, 2) } });
  expect((await call('GetUser', {})).metadata).toMatchObject({ 'a-bin': 'AQ', 'b-bin': 'AQI' });
});

describe('a call whose time-out passes', () => {
  const never = () => new Promise(() => {});
  async function* stalls() {
    yield { name: 'Alice' };
    await never();
  }

  test.each([
    ['a delay', 'GetUser', (users) => users.mock('GetUser', { delay: 30_000 })],
    ['a slow function', 'GetUser', (users) => users.mock('GetUser', never)],
    ['a hold', 'GetUser', (users) => users.mock('GetUser').hold()],
    ['a stream', 'GetUsers', (users) => users.mock('GetUsers', () => ({ messages: stalls() }))],
    ['an open call', 'Chat', (users) => users.mockStream('Chat')],
  ])('during %s ends with DEADLINE_EXCEEDED, and aborts its signal', async (_, method, stub) => {
    stub(stubServer.use(grpc(ConnectService)));
    const { metadata, text } = await call(method, { 'grpc-timeout': '30m' });
    expect([metadata['grpc-status'], text.includes('Alice')]).toEqual(['4', method === 'GetUsers']);
    const type = method === 'GetUser' ? 'application/proto' : 'application/connect+proto';
    const connect = await call(
      method,
      { 'content-type': type, 'connect-timeout-ms': '30' },
      method === 'GetUser' ? '' : undefined,
    );
    expect(connect.text).toContain('"code":"deadline_exceeded"');
    expect(stubServer.transcript().match(/DEADLINE_EXCEEDED/g)).toHaveLength(2);
    expect(stubServer.requests.map(({ signal }) => signal.aborted)).toEqual([true, true]);
  });

  test('is not changed by the reply that comes later, and one in time is answered', async () => {
    stubServer.use(grpc(ConnectService)).mock('GetUser', () => sleep(100).then(() => ({ message: { name: 'Alice' } })));
    expect((await call('GetUser', { 'grpc-timeout': '1000u' })).metadata['grpc-status']).toBe('4');
    for (const timeout of ['30S', '99999999H'])
      expect((await call('GetUser', { 'grpc-timeout': timeout })).metadata['grpc-status']).toBe('0');
    expect(stubServer.transcript().match(/DEADLINE_EXCEEDED|Alice/g)).toEqual(['DEADLINE_EXCEEDED', 'Alice', 'Alice']);
    expect(stubServer.requests.map(({ signal }) => signal.aborted)).toEqual([true, false, false]);
  });

  test('aborts the signal of a stub that hangs', async () => {
    const stub = stubServer.use(grpc(ConnectService)).mock('GetUser', { fault: 'hang' });
    call('GetUser', { 'grpc-timeout': '10m' }).catch(() => {});
    const { signal } = await stub.waitForRequest();
    await until(() => signal.aborted);
    expect(stubServer.transcript()).toContain('pending');
  });

  test('fails no test when a reply function throws the reason of its signal', async () => {
    stubServer.use(grpc(ConnectService)).mock('GetUser', async (_, { signal }) => {
      await once(signal, 'abort');
      signal.throwIfAborted();
    });
    expect((await call('GetUser', { 'grpc-timeout': '10m' })).metadata['grpc-status']).toBe('4');
    expect(() => stubServer.verify()).not.toThrow();
  });
});
