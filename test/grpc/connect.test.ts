import { Code, ConnectError, createClient } from '@connectrpc/connect';
import {
  compressionGzip,
  connectNodeAdapter,
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
} from '@connectrpc/connect-node';
import { stubServer } from 'stubwright';
import { grpc } from 'stubwright/grpc';
import { realHttp2Server, realServer } from '../support/servers';
import { clientOf, ConnectService, getUser, UserService } from './services';

const gzip = { sendCompression: compressionGzip, compressMinBytes: 0 };
const TRANSPORTS = {
  gRPC: [createGrpcTransport, { httpVersion: '2' }],
  'gRPC with gzip': [createGrpcTransport, { httpVersion: '2', ...gzip }],
  'gRPC with JSON': [createGrpcTransport, { httpVersion: '2', useBinaryFormat: false }],
  'gRPC-Web': [createGrpcWebTransport, { httpVersion: '1.1' }],
  Connect: [createConnectTransport, { httpVersion: '2' }],
  'Connect with JSON and gzip': [createConnectTransport, { httpVersion: '1.1', useBinaryFormat: false, ...gzip }],
  'Connect with GET': [createConnectTransport, { httpVersion: '1.1', useHttpGet: true, ...gzip }],
  'Connect with GET and JSON': [
    createConnectTransport,
    { httpVersion: '1.1', useHttpGet: true, useBinaryFormat: false },
  ],
};

const ALICE = { id: 7, name: 'Älice', photo: Uint8Array.of(0, 255) };
const TEXT = 'no/such: ü 100%';

/** What a client hears of each kind of call. An id from 1 to 16 fails with that code. */
async function callAll(client) {
  const seen = [];
  const note = (headers) => seen.push(headers.get('x-head'), headers.get('x-end'));
  const options = { onHeader: note, onTrailer: note };
  const failed = ({ code, rawMessage, metadata }) => seen.push(code, rawMessage, metadata.get('x-end'));
  seen.push(await client.getUser({ id: 70, version: 2n ** 60n }, options));
  for (let id = 1; id <= 16; id++) await client.getUser({ id }).catch(failed);
  for (const id of [0, 1, 2]) {
    try {
      for await (const user of client.getUsers({ id }, id ? {} : options)) seen.push(user);
    } catch (error) {
      failed(error);
    }
  }
  async function* users() {
    yield* [ALICE, {}];
  }
  seen.push(await client.addUsers(users()));
  return seen;
}

test.each(Object.entries(TRANSPORTS))(
  "Connect's client cannot tell a stub from its server: %s",
  async (_, [make, options]) => {
    const [gotReal, gotStub] = [[], []];
    const routes = (router) =>
      router.service(ConnectService, {
        getUser(query, { responseHeader, responseTrailer }) {
          gotReal.push(query);
          if (query.id <= 16) throw new ConnectError(TEXT, query.id, { 'x-end': 'z' });
          responseHeader.set('x-head', 'a');
          responseTrailer.set('x-end', 'z');
          return ALICE;
        },
        async *getUsers({ id }, { responseTrailer }) {
          responseTrailer.set('x-end', 'z');
          if (id < 2) yield* [ALICE, {}];
          if (id > 0) throw new ConnectError(TEXT, Code.Aborted);
        },
        async addUsers(stream) {
          const all = [];
          for await (const user of stream) all.push(user);
          return (gotReal.push(all), { count: all.length });
        },
      });
    const { url } = await (options.httpVersion === '2' ? realHttp2Server : realServer)(connectNodeAdapter({ routes }));
    const fromReal = await callAll(createClient(ConnectService, make({ ...options, baseUrl: url })));

    const users = stubServer.use(grpc(ConnectService));
    const trailers = { 'x-end': 'z' };
    users.mock('GetUser', (query) => {
      gotStub.push(query);
      if (query.id <= 16) return { status: query.id, details: TEXT, trailers };
      return { message: ALICE, metadata: { 'x-head': 'a' }, trailers };
    });
    users.mock('getUsers', ({ id }) => ({
      messages: id < 2 ? new Set([ALICE, {}]) : [],
      trailers,
      ...(id > 0 && { status: 'ABORTED', details: TEXT }),
    }));
    const add = users.mock('AddUsers', (all) => (gotStub.push(all), { message: { count: all.length } }));
    const fromStub = await callAll(
      createClient(ConnectService, make({ ...options, baseUrl: 'https://users.test/rpc' })),
    );

    expect([fromStub, gotStub]).toEqual([fromReal, gotReal]);
    expect(fromStub).toEqual(expect.arrayContaining(['a', 'z', TEXT, 16, expect.objectContaining({ count: 2 })]));
    expect(add).toHaveReceived({ body: [{ name: 'Älice' }, {}] });
    expect(stubServer).toHaveReceived({ body: { version: 2n ** 60n } });
  },
);

test("each library's service answers the other's client", async () => {
  stubServer.use(grpc(ConnectService)).mock('GetUser', { message: { name: 'one' } });
  expect(await getUser(clientOf())).toEqual({ name: 'one' });
  stubServer.use(grpc(UserService.service)).mock('GetUser', { message: { name: 'two' } });
  const client = createClient(
    ConnectService,
    createConnectTransport({ baseUrl: 'https://a.test', httpVersion: '1.1' }),
  );
  expect(await client.getUser({})).toMatchObject({ name: 'two' });
});
