import { once } from 'node:events';
import { Code, createClient } from '@connectrpc/connect';
import { compressionGzip, createConnectTransport, createGrpcTransport } from '@connectrpc/connect-node';
import { status } from '@grpc/grpc-js';
import { stubServer } from 'stubwright';
import { grpc } from 'stubwright/grpc';
import { until } from '../support/servers';
import { clientOf, ConnectService, getUser, UserService } from './services';

const failure = () => {
  try {
    stubServer.verify();
  } catch ({ message }) {
    return message;
  }
};
const echo = (call) => call.onMessage(({ body }) => call.send({ name: `echo ${body.name}` }));
afterEach(() => stubServer.configure({ maxBodyBytes: undefined }));

describe('with grpc-js', () => {
  let users;
  beforeEach(() => void (users = stubServer.use(grpc(UserService))));

  test('each message is answered as it comes, and the call ends with its client', async () => {
    const stub = users.mockStream('Chat', echo);
    const chat = clientOf().chat();
    for (const name of ['a', 'b'.repeat(200_000)]) {
      chat.write({ name });
      expect((await once(chat, 'data'))[0]).toEqual({ name: `echo ${name}` });
    }
    expect((await once(chat.end(), 'status'))[0].code).toBe(status.OK);
    expect(stub).toHaveReceivedMessage({ name: 'a' });
    expect(stub.calls[0]).not.toHaveReceivedMessage({ name: 'c' });
    expect(stub.requests[0].body).toEqual(stub.messages.map(({ body }) => body));
  });

  test('without a function, the test speaks first and ends the call', async () => {
    const stub = users.mockStream('Chat');
    const chat = clientOf().chat();
    const call = await stub.waitForCall();
    stub.send({ name: 'hello' });
    expect((await once(chat, 'data'))[0]).toEqual({ name: 'hello' });
    chat.end({ name: 'bye', id: 1 });
    expect((await stub.waitForMessage({ name: 'bye' })).body.id).toBe(1);
    await call.closed;
    call.end({ status: 'ABORTED', details: 'enough', trailers: { 'x-end': '1' } });
    const [error] = await once(chat, 'error');
    expect([error.code, error.details, error.metadata.get('x-end')]).toEqual([status.ABORTED, 'enough', ['1']]);
    expect(stubServer.transcript().replace(/\s+/g, ' ')).toMatch(
      /Chat ← 200, ABORTED: enough ← { "name": "hello" } → { "id": 1, "name": "bye" }$/,
    );
  });

  test('a call that its client cancels is not shown as OK', async () => {
    const stub = users.mockStream('Chat', async (call) => {
      echo(call);
      await new Promise((done) => call.request.signal.addEventListener('abort', done));
    });
    const chat = clientOf()
      .chat()
      .on('error', () => {});
    chat.write({ name: 'a' });
    await once(chat, 'data');
    chat.cancel();
    await until(() => stubServer.exchanges[0].duration !== undefined);
    expect([stub.calls.length, stubServer.transcript()]).toEqual([
      1,
      expect.stringContaining('← 200, the client left'),
    ]);
  });

  test.each([true, false])(
    'a function may answer after the last message of a client stream (awaited: %s)',
    async (isAwaited) => {
      users.mockStream('AddUsers', (call) => {
        const answered = call.closed.then(() => call.send({ count: call.messages.length }));
        return isAwaited && answered;
      });
      const summary = new Promise((done) => {
        const upload = clientOf().addUsers((error, reply) => done(error ?? reply));
        upload.write({ id: 1 });
        upload.end({ id: 2 });
      });
      expect(await summary).toEqual({ count: 2 });
    },
  );

  test.each([
    ['a cancel', (chat) => chat.cancel()],
    ['a reset', () => stubServer.reset()],
  ])('%s closes it', async (_, stop) => {
    const stub = users.mockStream('Chat', echo);
    const chat = clientOf().chat();
    const [call, failed] = [await stub.waitForCall(), once(chat, 'error')];
    stop(chat);
    await Promise.all([call.closed, failed]);
    call.send({ name: 'late' });
    expect(failure()).toBeUndefined();
  });

  test.each([
    [
      'an error in a listener',
      (call) => call.onMessage(() => call.send({ nmae: 'a' })),
      'a',
      status.INTERNAL,
      'no field "nmae"',
    ],
    ['a message past the limit', echo, 'a'.repeat(200), status.INVALID_ARGUMENT, 'One of its messages'],
  ])('%s fails the test and the call', async (_, onCall, name, code, message) => {
    stubServer.configure({ maxBodyBytes: 100 });
    users.mockStream('Chat', onCall);
    const chat = clientOf().chat();
    chat.end({ name });
    expect([(await once(chat, 'error'))[0].code, failure()]).toEqual([code, expect.stringContaining(message)]);
  });

  test.each([
    [() => users.mockStream('GetUser'), 'Use mock().'],
    [() => users.mock('Chat'), 'Use mockStream().'],
    [() => users.mockStream('Chat', { message: {} }), 'must be a function'],
  ])('a mistake names its fix (%#)', (act, message) => expect(act).toThrow(message));
});

const connectClient = (baseUrl, create = createConnectTransport, options = {}) =>
  createClient(ConnectService, create({ baseUrl, httpVersion: '2', ...options }));

/** Sends each name only once the last has been answered. */
async function converse(client, names) {
  const heard = [];
  let resume;
  async function* say() {
    for (const name of names) {
      const answered = new Promise((done) => (resume = done));
      yield { name };
      await answered;
    }
  }
  for await (const { name } of client.chat(say())) resume(heard.push(name));
  return heard;
}

test.each([
  ['Connect', createConnectTransport, {}],
  ['Connect with gzip', createConnectTransport, { sendCompression: compressionGzip, compressMinBytes: 0 }],
  ['Connect with JSON', createConnectTransport, { useBinaryFormat: false }],
  ['gRPC', createGrpcTransport, {}],
])("Connect's client converses over %s", async (_, create, options) => {
  stubServer.use(grpc(ConnectService)).mockStream('Chat', echo);
  expect(await converse(connectClient('http://users.test', create, options), ['a', 'b'])).toEqual(['echo a', 'echo b']);
});

describe('a miss suggests a stub that works', () => {
  const paste = (service) =>
    new Function('stubServer', 'grpc', 'UserService', /To stub it:\n(.*)/.exec(failure())[1])(
      stubServer,
      grpc,
      service,
    );

  test.each([true, false])('for grpc-js (service in use: %s)', async (isInUse) => {
    if (isInUse) stubServer.use(grpc(UserService));
    const say = () =>
      clientOf()
        .chat()
        .on('error', () => {});
    const [missed] = [say()];
    missed.write({ id: 1 });
    await once(missed, 'error');
    paste(UserService);
    const chat = say();
    chat.write({ id: 1 });
    expect(await once(chat, 'data')).toEqual([{}]);
  });

  test('for Connect', async () => {
    const client = connectClient('http://other.test');
    await expect(converse(client, ['a'])).rejects.toThrow('No stub matched');
    paste(ConnectService);
    expect(await converse(client, ['a'])).toEqual(['']);
  });
});

describe('behind listen()', () => {
  const calls = {
    unary: (client) => client.getUser({}),
    stream: async (client) => {
      for await (const user of client.getUsers({})) return user;
    },
  };

  test.each([
    ['unary', {}],
    ['unary', { useHttpGet: true }],
    ['stream', {}],
  ])('a %s Connect call with %j gets the code and the explanation', async (kind, options) => {
    const { url } = await stubServer.listen();
    const client = connectClient(url, createConnectTransport, { httpVersion: '1.1', ...options });
    await expect(calls[kind](client)).rejects.toMatchObject({
      code: Code.Unimplemented,
      rawMessage: expect.stringContaining('To stub it'),
    });
    for (const method of ['GetUser', 'GetUsers'])
      stubServer.use(grpc(ConnectService)).mock(method, () => Promise.reject(new Error('broken')));
    await expect(calls[kind](client)).rejects.toMatchObject({
      code: Code.Internal,
      rawMessage: expect.stringContaining('broken'),
    });
    expect(failure()).toMatch(/No stub matched[^]*broken/);
  });

  test('grpc-js gets the error of a reply function', async () => {
    const { url } = await stubServer.listen();
    stubServer.use(grpc(UserService)).mock('GetUser', () => Promise.reject(new Error('broken')));
    expect(await getUser(clientOf(new URL(url).host))).toMatchObject({
      code: status.INTERNAL,
      details: expect.stringContaining('broken'),
    });
    expect(failure()).toContain('broken');
  });
});
