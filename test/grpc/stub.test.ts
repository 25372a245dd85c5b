import { once } from 'node:events';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { compressionAlgorithms, Metadata, status } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { next, sequence, StubServer, stubServer } from 'stubwright';
import { grpc } from 'stubwright/grpc';
import { failedIn, runIn, RUNNERS } from '../support/runners';
import { until } from '../support/servers';
import { clientOf, ConnectService, getUser, PROTO, UserService } from './services';

let users;
beforeEach(() => {
  users = stubServer.use(grpc(UserService));
});
afterEach(() => stubServer.configure({ maxBodyBytes: undefined }));

const failure = () => {
  try {
    stubServer.verify();
  } catch ({ message }) {
    return message;
  }
};

test('the journal has decoded messages, and times, next and hold work as for any stub', async () => {
  const client = clientOf();
  const usual = users.mock('GetUser', { message: { name: 'usual' } });
  users.mock('GetUser', ({ id }) => (id === 1 ? { message: { name: 'first' } } : next));
  users.mock('GetUser', { status: 'UNAVAILABLE' }, { times: 1, required: true });
  expect(await getUser(client, { id: 1 })).toHaveProperty('code', status.UNAVAILABLE);
  expect(await getUser(client, { id: 1 })).toEqual({ name: 'first' });
  const release = usual.hold();
  const pending = getUser(client, { id: 2 });
  expect((await usual.waitForRequest({ body: { id: 2 } })).url).toBe(
    'http://users.test:50051/shop.UserService/GetUser',
  );
  release();
  expect(await pending).toEqual({ name: 'usual' });
  expect(stubServer.requests.map(({ body }) => body)).toEqual([{ id: 1 }, { id: 1 }, { id: 2 }]);
});

test('a delay follows fake timers', async () => {
  const stub = users.mock('GetUser', { message: { id: 1 }, delay: 3_600_000 });
  const client = clientOf();
  await new Promise((done) => client.waitForReady(Infinity, done));
  jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
  try {
    const pending = getUser(client);
    await stub.waitForRequest();
    await jest.advanceTimersByTimeAsync(3_600_000);
    expect(await pending).toEqual({ id: 1 });
  } finally {
    jest.useRealTimers();
  }
});

test.each([
  ['refused', status.UNAVAILABLE],
  ['reset', status.UNAVAILABLE],
])('the fault %s gives the status that the network would', async (fault, code) => {
  users.mock('GetUser', { fault });
  expect(await getUser(clientOf())).toHaveProperty('code', code);
});

test('a Node stream of messages is sent as it comes, and is destroyed when its client leaves', async () => {
  const messages = new Readable({ objectMode: true, read() {} });
  users.mock('GetUsers', { messages });
  const call = clientOf().getUsers({});
  messages.push({ id: 1 });
  expect(await once(call, 'data')).toEqual([{ id: 1 }]);
  call.on('error', () => {}).cancel();
  await until(() => messages.destroyed);
  await once(clientOf().getUsers({}), 'error');
  expect(failure()).toContain('A generator or stream serves one call, and this one has been used.');
});

describe('a miss', () => {
  const calls = {
    GetUser: getUser,
    GetUsers: (client) =>
      client
        .getUsers({})
        .toArray()
        .catch((error) => error),
    AddUsers: (client) => new Promise((done) => client.addUsers((error, reply) => done(error ?? reply)).end()),
  };

  test.each(Object.entries(calls))('of %s offers a stub that answers it', async (name, call) => {
    const client = clientOf();
    expect((await call(client)).details).toContain('No stub matched');
    const [, snippet] = /To stub it:\n {2}(.*)/.exec(failure());
    expect(snippet).toContain(`stubServer.use(grpc(UserService)).mock('${name}', { message: {} });`);
    new Function('stubServer', 'grpc', 'UserService', snippet)(stubServer, grpc, UserService);
    expect([await call(client)].flat()).toEqual([{}]);
  });

  test('names the closest stub and its line', async () => {
    users.mock('GetUsers');
    await getUser(clientOf());
    expect(failure()).toMatch(
      /Closest: \*\/shop.UserService\/GetUsers {3}test\/grpc\/stub.test.ts:\d+\n.*typo in the path/,
    );
  });

  test('of a stream that waits for its server does not hang', async () => {
    const chat = clientOf().chat();
    chat.write({ id: 1 });
    expect((await once(chat, 'error'))[0].details).toContain('No stub matched');
    expect(stubServer.takeUnmatched()).toMatchObject([{ body: [{ id: 1 }] }]);
  });
});

test('a failed assertion shows the differences of the message, with secrets masked', async () => {
  const get = users.mock('GetUser');
  await getUser(clientOf(), { id: 7, password: 'hunter2-secret' });
  const assert = () => expect(get).toHaveReceived({ body: { id: 8, password: 'other-secret' } });
  expect(assert).toThrow('body.id   expected 8, received 7');
  expect(assert).not.toThrow('-secret');
  users.mock('GetUser', ({ password }) => expect(password).toBe('x'));
  await getUser(clientOf(), { password: 'hunter2-secret' });
  expect(failure()).toMatch(/^Error in the reply function[^]*Received: .*"\*\*\*"/);
});

describe('maxBodyBytes', () => {
  test.each([
    ['as it is sent', 'identity', 'maxBodyBytes (1000). Raise'],
    ['once inflated', 'gzip', 'maxBodyBytes (1000) once decompressed'],
  ])('refuses a message that is larger %s, and the channel goes on', async (_, algorithm, text) => {
    stubServer.configure({ maxBodyBytes: 1000 });
    const get = users.mock('GetUser');
    const client = clientOf(undefined, undefined, {
      'grpc.default_compression_algorithm': compressionAlgorithms[algorithm],
    });
    expect((await getUser(client, { password: 'x'.repeat(50_000) })).details).toContain(text);
    expect(failure()).toContain(text);
    expect([await getUser(client), get.requests.length]).toEqual([{}, 1]);
  });

  test('counts all the messages of a stream together', async () => {
    stubServer.configure({ maxBodyBytes: 1000 });
    const content = gzipSync(UserService.service.AddUsers.requestSerialize({ name: 'x'.repeat(600) }));
    const one = Buffer.concat([Buffer.of(1, 0, 0, 0, content.length), content]);
    const headers = { 'content-type': 'application/grpc-web', 'grpc-encoding': 'gzip' };
    const sending = fetch('/shop.UserService/AddUsers', { method: 'POST', headers, body: Buffer.concat([one, one]) });
    await expect(sending).rejects.toThrow('once decompressed');
    expect(stubServer.takeUnmatched()).toHaveLength(1);
  });
});

test.each([
  ['application/grpc', [0, 0, 0], 'ends in the middle of a gRPC message'],
  ['application/grpc', [0, 0, 0, 0, 9, 1], 'ends in the middle of a gRPC message'],
  ['application/grpc', [0, 0, 0, 0, 1, 15], 'Its message is not one that GetUser takes'],
  ['application/grpc', [0, 0, 0, 0, 0, 0, 0, 0, 0, 0], 'It has 2 messages, and GetUser takes one.'],
  ['text/plain', [65], "no gRPC, binary gRPC-Web or Connect call of GetUser: its Content-Type is 'text/plain'"],
])('a malformed call fails the test: %s %j', async (type, bytes, text) => {
  users.mock('GetUser');
  const init = { method: 'POST', headers: { 'content-type': type }, body: Buffer.from(bytes) };
  await expect(fetch('/shop.UserService/GetUser', init)).rejects.toThrow(text);
  expect(failure()).toContain(text);
});

test.each([
  [() => grpc({}), 'The argument of grpc() must be one service, but is an object.'],
  [() => grpc({ UserService }), 'must be one service'],
  [() => grpc({ typeName: 'a.B', methods: {} }), 'This service is for Connect 1.'],
  [() => users.mock('GetUsr'), "The service has no method 'GetUsr'. Did you mean 'GetUser'?"],
  [() => users.mock('Other'), 'It has GetUser, GetUsers, AddUsers, Chat.'],
  [() => users.mock('Chat'), 'Chat streams in both directions'],
  [() => new StubServer().use(grpc(ConnectService)).mock('chat'), 'Chat streams in both directions'],
  [() => users.mock('GetUser', { id: 7 }), 'Unknown key "id" in a gRPC reply. To send this object as the message'],
  [() => users.mock('GetUser', { code: 5 }), 'Did you mean "status"?'],
  [() => users.mock('GetUser', { status: 404 }), '"status" in a gRPC reply must be a code from 0 to 16'],
  [() => users.mock('GetUser', { messages: [] }), 'GetUser replies with one message.'],
  [() => users.mock('GetUser', { status: 5, message: 'gone' }), 'Put the text of the error in "details".'],
  [() => users.mock('GetUsers', { message: {}, messages: [] }), 'not both'],
  [() => users.mock('GetUser', sequence({}, {})), 'A gRPC stub takes no sequence().'],
  [() => users.mock('GetUser', { delay: -1 }), '"delay" in a reply must be'],
  [
    () => stubServer.use(grpc(ConnectService)).mock('GetUser', { message: 'Alice' }),
    "it is 'Alice'. Give an object with its fields.",
  ],
  [() => users.mock('GetUser', { message: { nmae: 'A' } }), `it has no field "nmae" that takes 'A'.`],
  [() => users.mock('GetUsers', { messages: [{ addresses: [{ town: 'K' }] }] }), 'no field "addresses.0.town"'],
  [() => users.mock('GetUser', { message: { joined: new Date() } }), '"joined" is a Date. Give { seconds, nanos }.'],
  [() => stubServer.use(grpc(ConnectService)).mock('GetUser', { message: { naem: 'A' } }), 'no field "naem"'],
  [() => stubServer.use(grpc(ConnectService)).mock('GetUser', { message: { id: 'x' } }), 'GetUser can reply with'],
  [() => users.mock('GetUser', { metadata: { a: 'ü' } }), 'The metadata "a" is'],
  [() => users.mock('GetUser', { metadata: { 'a-bin': 'text' } }), 'A key that ends in -bin takes bytes'],
  [() => users.mock('GetUser', { trailers: { 'a\r\nb': 'c' } }), 'may have only a-z'],
])('a mistake throws where it is made: %#', (define, text) => {
  expect(define).toThrow(text);
});

test.each([{}, { defaults: true }, { defaults: true, enums: String }])(
  'an enum is checked with the options %j',
  (options) => {
    const service = stubServer.use(grpc(loadSync(PROTO, options)['shop.UserService']));
    for (const role of ['NONE', 'ADMIN', 0, 1]) service.mock('GetUser', { message: { role } });
    expect(() => service.mock('GetUser', { message: { role: 'admin' } })).toThrow('"role"');
  },
);

test('secret metadata is masked, also under a binary key', async () => {
  const get = users.mock('GetUser');
  const metadata = new Metadata();
  metadata.set('x-token-bin', Buffer.from('SECRET'));
  await getUser(clientOf(), {}, metadata);
  expect(() => expect(get).toHaveReceived({ headers: { 'x-token-bin': 'a' } })).toThrow('received *** (masked');
});

test.each(RUNNERS)('in %s, concurrent tests share a channel, and a swallowed miss fails its own', async (runner) => {
  const result = await runIn(
    runner,
    `const js = require('@grpc/grpc-js');
    const { grpc } = require('stubwright/grpc');
    const { UserService } = js.loadPackageDefinition(require('@grpc/proto-loader').loadSync(${JSON.stringify(PROTO)})).shop;
    const client = new UserService('users.test', js.credentials.createSsl());
    afterAll(() => client.close());
    const get = (id) => new Promise((done) => client.getUser({ id }, (error, reply) => done(error ?? reply)));
    together((test) => {
      for (const id of [1, 2, 3]) {
        test('own ' + id, async () => {
          stubServer.use(grpc(UserService)).mock('GetUser', { message: { id }, delay: 20 });
          for (let turn = 0; turn < 3; turn++) assert.equal((await get(id)).id, id);
          assert.deepEqual(stubServer.requests.map(({ body }) => body.id), [id, id, id]);
        });
      }
      test('swallows', async () => void (await get(4)));
    });`,
  );
  expect(failedIn(result).filter((title) => title !== 'together')).toEqual(['swallows', 'the run']);
  expect(result.tests.swallows.message).toContain('No stub matched POST https://users.test/shop.UserService/GetUser');
});
