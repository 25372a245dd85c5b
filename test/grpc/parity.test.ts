import { once } from 'node:events';
import { compressionAlgorithms, credentials, Metadata, Server, ServerCredentials, status } from '@grpc/grpc-js';
import { stubServer } from 'stubwright';
import { grpc } from 'stubwright/grpc';
import { sleep, takeRealLookups, testCertificate, until } from '../support/servers';
import { clientOf, UserService } from './services';

// Each scenario runs against a real grpc-js server and against a stub. Its client must see the same, and its server
// must get the same.

const metadataOf = (fields) => {
  const metadata = new Metadata();
  for (const [key, values] of Object.entries(fields)) for (const value of [values].flat()) metadata.add(key, value);
  return metadata;
};
const own = (metadata) => Object.fromEntries(Object.entries(metadata.toJSON()).filter(([key]) => key.startsWith('x-')));

/** All that a client hears of one call. */
function watch(start, drive?) {
  return new Promise((done) => {
    const seen = { messages: [] };
    const call = start((error, reply) => reply && seen.messages.push(reply));
    call.on('metadata', (metadata) => (seen.metadata = own(metadata)));
    call.on('data', (message) => seen.messages.push(message)).on('error', () => {});
    call.on('status', ({ code, details, metadata }) => {
      // The client's own text names the address and the time taken.
      const text = code === status.DEADLINE_EXCEEDED ? '' : details;
      setImmediate(done, Object.assign(seen, { code, details: text, trailers: own(metadata) }));
    });
    drive?.(call);
  });
}
const unary =
  (query = { id: 7 }, ...rest) =>
  (client) =>
    watch((done) => client.getUser(query, ...rest, done));
const list = (drive?) => (client) => watch(() => client.getUsers({ id: 1 }), drive);
const upload = (users) => (client) =>
  watch(
    (done) => client.addUsers(done),
    (call) => (users.forEach((user) => call.write(user)), call.end()),
  );

const ALICE = { id: 7, name: 'Älice', photo: Buffer.of(0, 255), addresses: [{ city: 'Köln' }] };
const META = { 'x-one': 'a b', 'x-many': ['1', '2'], 'x-data-bin': [Buffer.of(0, 1), Buffer.of(255)] };
const TEXT = 'no/such: "user", 100% sure? ü😀\nline two ';
const BIG = { name: 'x'.repeat(3_000_000) };
const never = new Promise(() => {});

const SCENARIOS = {
  'a unary call': {
    call: unary({ id: 7, version: 2 ** 40 }),
    real: (log) => ({ getUser: ({ request }, done) => (log(request), done(null, { ...ALICE, id: request.id + 1 })) }),
    stub: (log) => ['GetUser', (query) => (log(query), { message: { ...ALICE, id: query.id + 1 } })],
    expected: { code: 0, messages: [{ id: 8 }] },
  },
  'empty messages': {
    call: unary({}),
    real: () => ({ getUser: (_, done) => done(null, {}) }),
    stub: () => ['getUser'],
    expected: { messages: [{}] },
  },
  'large messages': {
    call: unary({ password: BIG.name }),
    real: () => ({ getUser: ({ request }, done) => done(null, { name: request.password }) }),
    stub: () => ['GetUser', ({ password }) => ({ message: { name: password } })],
    expected: { messages: [BIG] },
  },
  ...Object.fromEntries(
    Object.keys(status)
      .filter((name) => /^[A-Z]/.test(name) && name !== 'OK')
      .map((name) => [
        `the status ${name}`,
        {
          call: unary(),
          real: () => ({ getUser: (_, done) => done({ code: status[name], details: TEXT }) }),
          stub: () => ['GetUser', { status: name, details: TEXT }],
          expected: { code: status[name], messages: [] },
        },
      ]),
  ),
  'metadata and trailers': {
    call: unary({}, metadataOf({ 'x-one': 'a b' })),
    real: (log) => ({
      getUser(call, done) {
        log(call.metadata.get('x-one')[0]);
        call.sendMetadata(metadataOf(META));
        done(null, ALICE, metadataOf({ 'x-end': 'z' }));
      },
    }),
    stub: (log) => [
      'GetUser',
      (_, { headers }) => (log(headers['x-one']), { message: ALICE, metadata: META, trailers: { 'x-end': 'z' } }),
    ],
    expected: { metadata: { 'x-data-bin': META['x-data-bin'] }, trailers: { 'x-end': ['z'] } },
  },
  "an error's metadata": {
    call: unary(),
    real: () => ({ getUser: (_, done) => done({ code: 5, details: 'gone', metadata: metadataOf(META) }) }),
    stub: () => ['GetUser', { status: 5, details: 'gone', metadata: metadataOf(META) }],
    expected: { trailers: { 'x-one': ['a b'] } },
  },
  'a deadline that is met': {
    call: (client) => unary({}, { deadline: Date.now() + 30_000 })(client),
    real: () => ({ getUser: (_, done) => setTimeout(done, 20, null, ALICE) }),
    stub: () => ['GetUser', { message: ALICE, delay: 20 }],
    expected: { code: 0 },
  },
  'a deadline that passes': {
    async call(client, logged) {
      await new Promise((done) => client.waitForReady(Infinity, done));
      const seen = await unary({}, { deadline: Date.now() + 500 })(client);
      await until(() => logged.length > 0);
      return seen;
    },
    real: (log) => ({ getUser: (call) => call.on('cancelled', () => log('left')) }),
    stub: (log) => ['GetUser', (_, { signal }) => (signal.addEventListener('abort', () => log('left')), never)],
    expected: { code: status.DEADLINE_EXCEEDED },
  },
  'a cancelled call': {
    async call(client, logged) {
      const cancel = (call) => until(() => logged.length > 0).then(() => call.cancel());
      const seen = await watch((done) => client.getUser({}, done), cancel);
      await until(() => logged.length > 1);
      return seen;
    },
    real: (log) => ({ getUser: (call) => (log('came'), call.on('cancelled', () => log('left'))) }),
    stub: (log) => [
      'GetUser',
      (_, { signal }) => (log('came'), signal.addEventListener('abort', () => log('left')), never),
    ],
    expected: { code: status.CANCELLED },
  },
  'a server stream': {
    call: list(),
    real: () => ({ getUsers: (call) => (call.write(ALICE), call.write({ id: 2 }), call.end(metadataOf(META))) }),
    stub: () => ['GetUsers', { messages: [ALICE, { id: 2 }], trailers: META }],
    expected: { messages: [{ id: 7 }, { id: 2 }] },
  },
  'a server stream that fails after a message': {
    call: list(),
    real: () => ({ getUsers: (call) => call.write(ALICE, () => call.emit('error', { code: 15, details: 'lost' })) }),
    stub: () => ['GetUsers', { messages: [ALICE], status: 'DATA_LOSS', details: 'lost' }],
    expected: { code: 15, messages: [{ id: 7 }] },
  },
  'an empty server stream': {
    call: list(),
    real: () => ({ getUsers: (call) => call.end() }),
    stub: () => ['GetUsers'],
    expected: { code: 0, messages: [] },
  },
  'a server stream that its client cancels': {
    async call(client, logged) {
      const seen = await list((call) => once(call, 'data').then(() => call.cancel()))(client);
      await until(() => logged.length > 0);
      return seen;
    },
    real: (log) => ({ getUsers: (call) => call.on('cancelled', () => log('left')).write(ALICE) }),
    stub: (log) => [
      'GetUsers',
      (_, { signal }) => ({
        messages: (async function* () {
          yield ALICE;
          await once(signal, 'abort');
          log('left');
        })(),
      }),
    ],
    expected: { code: status.CANCELLED, messages: [{ id: 7 }] },
  },
  ...Object.fromEntries(
    [[ALICE, { id: 2 }, {}], []].map((users) => [
      `a client stream of ${users.length}`,
      {
        call: upload(users),
        real: (log) => ({
          addUsers: (call, done) => call.toArray().then((all) => (log(all), done(null, { count: all.length + 1 }))),
        }),
        stub: (log) => ['AddUsers', (all) => (log(all), { message: { count: all.length + 1 } })],
        expected: { messages: [{ count: users.length + 1 }] },
      },
    ]),
  ),
  'a slow client stream': {
    call: (client) =>
      watch(
        (done) => client.addUsers(done),
        (call) => (call.write({ id: 1 }), sleep(200).then(() => call.end({ id: 2 }))),
      ),
    real: () => ({ addUsers: (call, done) => call.toArray().then(({ length }) => done(null, { count: length })) }),
    stub: () => ['AddUsers', ({ length }) => ({ message: { count: length } })],
    expected: { messages: [{ count: 2 }] },
  },
  ...Object.fromEntries(
    ['gzip', 'deflate'].map((name) => [
      `${name} compression`,
      {
        options: { 'grpc.default_compression_algorithm': compressionAlgorithms[name] },
        call: upload([ALICE, { name: 'a'.repeat(5000) }]),
        real: (log) => ({ addUsers: (call, done) => call.toArray().then((all) => (log(all), done(null, {}))) }),
        stub: (log) => ['AddUsers', (all) => (log(all), {})],
        expected: { code: 0 },
      },
    ]),
  ),
};

describe.each(['plain', 'TLS'])('%s', (mode) => {
  test.each(Object.entries(SCENARIOS))('%s', async (_, { call, real, stub, expected, options }) => {
    const { key, cert } = await testCertificate();
    const pair = { private_key: Buffer.from(key), cert_chain: Buffer.from(cert) };
    const channel = mode === 'TLS' ? credentials.createSsl(pair.cert_chain) : credentials.createInsecure();
    const [gotReal, gotStub] = [[], []];

    const server = new Server();
    server.addService(UserService.service, real(gotReal.push.bind(gotReal)));
    const listening = mode === 'TLS' ? ServerCredentials.createSsl(null, [pair]) : ServerCredentials.createInsecure();
    const port = await new Promise((done) => server.bindAsync('127.0.0.1:0', listening, (_, bound) => done(bound)));
    // Node refuses an address as a server name, and the certificate is for that address.
    const trusting = credentials.createSsl(pair.cert_chain, null, null, { checkServerIdentity: () => undefined });
    const named = { ...options, 'grpc.ssl_target_name_override': 'localhost' };
    const fromReal = await call(clientOf(`127.0.0.1:${port}`, mode === 'TLS' ? trusting : channel, named), gotReal);
    server.forceShutdown();

    takeRealLookups();
    const stubbed = stubServer.use(grpc(UserService)).mock(...stub(gotStub.push.bind(gotStub)));
    const fromStub = await call(clientOf('users.test', channel, options), gotStub);

    expect(fromReal).toMatchObject(expected);
    expect([fromStub, gotStub]).toStrictEqual([fromReal, gotReal]);
    expect([stubbed.requests.length, takeRealLookups()]).toEqual([1, []]);
  });
});
