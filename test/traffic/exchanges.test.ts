import { inspect } from 'node:util';
import { exact, next, stubServer } from 'stubwright';
import { openapi } from 'stubwright/openapi';
import { join } from 'node:path';
import { scratch } from '../support/child';
import { nodeRequest, outsideListener } from '../support/servers';

const MIB = 1024 * 1024;
const post = (url, body) =>
  fetch(url, { method: 'POST', body: JSON.stringify(body), headers: { 'content-type': 'application/json' } });
const messageOf = (act) => {
  try {
    act();
  } catch ({ message }) {
    return message;
  }
};

describe('exchanges', () => {
  test('has one for each request, with its outcome', async () => {
    const network = await outsideListener();
    const [stub, held, broken] = [
      stubServer.mockGet('/a', { body: { id: 1 } }),
      stubServer.mockGet('/held'),
      stubServer.mockGet('/b', { fault: 'reset' }),
    ];
    stubServer.passthrough(`${network.url}/*`);
    const release = held.hold();
    const pending = fetch('/held');
    await held.waitForRequest();
    for (const url of ['/a', `${network.url}/real`, '/nowhere', '/b'])
      await fetch(url).then((reply) => reply.text(), String);
    stubServer.takeUnmatched();
    const { exchanges } = stubServer;
    expect(exchanges.map(({ request }) => request)).toEqual(stubServer.requests);
    expect(
      exchanges.map((one) => [
        one.outcome,
        one.response?.statusCode,
        [held, stub, broken].indexOf(one.stub),
        typeof one.duration,
      ]),
    ).toEqual([
      ['pending', undefined, 0, 'undefined'],
      ['stub', 200, 1, 'number'],
      ['passthrough', 200, -1, 'number'],
      ['miss', undefined, -1, 'number'],
      ['stub', undefined, 2, 'number'],
    ]);
    expect(exchanges[1].response.body).toStrictEqual({ id: 1 });
    release();
    await pending;
    expect(stubServer.exchanges[0].outcome).toBe('stub');
  });

  test('is on the real clock', async () => {
    const before = Date.now();
    jest.useFakeTimers({ now: 0 });
    stubServer.mockGet('/', { delay: 3_600_000 });
    const reply = fetch('/');
    await stubServer.waitForRequest();
    await jest.advanceTimersByTimeAsync(3_600_000);
    await reply.finally(jest.useRealTimers);
    const [{ startedAt, duration }] = stubServer.exchanges;
    expect([Math.abs(startedAt - before) < 60_000, duration < 60_000]).toEqual([true, true]);
  });

  test('keeps 1 MiB of a reply, while a listener gets all of it', async () => {
    const heard = [];
    stubServer.onExchange(({ response }) => heard.push([response.bytes.length, response.complete]));
    stubServer.mockGet('/:size', ({ params }) => ({ body: new Uint8Array(Number(params.size)) }));
    for (const size of [MIB, MIB + 1]) await (await fetch(`/${size}`)).arrayBuffer();
    expect(heard).toEqual([
      [MIB, true],
      [MIB + 1, true],
    ]);
    expect(stubServer.exchanges.map(({ response }) => [response.bytes.length, response.complete])).toEqual([
      [MIB, true],
      [MIB, false],
    ]);
  });

  test('cannot change a later reply', async () => {
    stubServer.mockGet('/', { body: 'abc' });
    await fetch('/');
    stubServer.exchanges[0].response.bytes.fill(0);
    expect(await (await fetch('/')).text()).toBe('abc');
  });
});

describe('nth', () => {
  test('counts past and future matches, on a server and on a stub', async () => {
    const stub = stubServer.mockGet('/poll');
    stubServer.mockGet('/other');
    await fetch('/poll?n=1');
    const waits = [
      stubServer.waitForRequest('/poll', { nth: 3 }),
      stub.waitForRequest({ nth: 2 }),
      stub.waitForRequest(undefined, { nth: 1 }),
    ];
    for (const path of ['/other', '/poll?n=2', '/poll?n=3']) await fetch(path);
    expect((await Promise.all(waits)).map(({ query }) => query.n)).toEqual(['3', '2', '1']);
  });

  test('does not count what the stub has declined', async () => {
    stubServer.mockGet('/');
    const stub = stubServer.mockGet('/', async ({ query }) => (query.n === '1' ? next : {}));
    const second = stub.waitForRequest({ nth: 2 });
    for (const n of [1, 2, 3]) await fetch(`/?n=${n}`);
    expect((await second).query.n).toBe('3');
  });

  test('says how many came', async () => {
    stubServer.mockGet('/');
    await fetch('/');
    await expect(stubServer.waitForRequest('GET /', { nth: 2, timeout: 1 })).rejects.toThrow(
      'Waited 1 ms for GET / to come 2 times, and it came 1 time.\n\nReceived 1 request:',
    );
  });
});

test('a stub as text is its pattern and line, and it still equals an empty object', () => {
  const stub = stubServer.mockGet('/users/:id?token=t-123456');
  const text = /GET \/users\/:id\?token=\*\*\* {3}test\/traffic\/exchanges\.test\.ts:\d+$/;
  expect([String(stub), inspect(stub)]).toEqual([expect.stringMatching(text), expect.stringMatching(text)]);
  expect(String(stubServer.mockWebSocket('/room'))).toMatch(/^WebSocket \/room /);
  expect(stub).toEqual({});
});

test.each([
  [() => stubServer.configure({ traffic: 'on' }), /"traffic".*'failures', 'always'.*'off'/],
  [() => stubServer.waitForRequest('/', { nth: 0 }), /"nth".*1/],
  [() => stubServer.mockWebSocket('/').waitForMessage('a', { nth: 2 }), /Unknown.*"nth"/],
  [() => stubServer.transcript({ header: [] }), /Did you mean "headers"/],
  [() => stubServer.transcript({ ignore: 'id' }), /"ignore".*a list of names/],
  [() => stubServer.transcript({ only: 7 }), /pattern/],
  [() => stubServer.transcript('/a'), /an object/],
  [() => openapi('api.yaml', { checkReal: 1 }), /"checkReal".*true or false/],
])('a wrong option is a TypeError that names the fix (%#)', async (act, message) => {
  const error = await (async () => act())().catch((thrown) => thrown);
  expect([error.name, error.message]).toEqual(['TypeError', expect.stringMatching(message)]);
});

test.each([
  [true, expect.stringMatching(/The real reply breaks GET \/ in .*\n {2}status {3}must be 204, but is 200/)],
  [false, undefined],
])('with checkReal: %s, a reply that is passed through is checked or not', async (checkReal, failure) => {
  const network = await outsideListener();
  const spec = { openapi: '3.1.0', paths: { '/': { get: { responses: { 204: {} } } } } };
  stubServer.use(await openapi(join(scratch({ 'api.json': JSON.stringify(spec) }), 'api.json'), { checkReal }));
  stubServer.passthrough(`${network.url}/*`);
  await (await fetch(network.url)).text();
  expect(messageOf(() => stubServer.verify())).toEqual(failure);
});

describe('a message has the whole pattern', () => {
  test.each([
    [{ headers: { 'x-trace': '1' } }, 'a request with headers { x-trace: "1" }'],
    [
      { url: '/a', query: exact({ page: '2' }), body: { qty: 2 } },
      '/a with query exactly { page: "2" }, body { qty: 2 }',
    ],
    [{ method: 'PUT', headers: { authorization: 'Bearer t-123456' } }, 'PUT * with headers { authorization: *** }'],
  ])('of a wait or a matcher for %j', async (pattern, shown) => {
    await expect(stubServer.waitForRequest(pattern, { timeout: 1 })).rejects.toThrow(`Waited 1 ms for ${shown}.`);
    expect(() => expect(stubServer).toHaveReceived(pattern)).toThrow(
      `matching ${shown.replace('a request with ', '')}`,
    );
  });

  test('of each request in an order', async () => {
    stubServer.mockPost('/');
    for (const step of [2, 1]) await post('/', { step });
    expect(() => expect(stubServer).toHaveReceivedInOrder([{ body: { step: 1 } }, { body: { step: 2 } }])).toThrow(
      'in order: a request with body { step: 1 }; a request with body { step: 2 }\n\nNumber 2, a request with body { step: 2 }, came',
    );
  });
});

test.each([
  ['the reply function', (fail) => stubServer.mockGet('/', fail)],
  ['the reply function', (fail) => stubServer.mockGet('/', async (request) => fail(request))],
  ['a pattern', (fail) => stubServer.mockGet({ where: fail })],
])('behind listen(), an error in %s is a 500 with its masked message', async (source, addStub) => {
  const { url } = await stubServer.listen();
  const older = stubServer.mockGet('/');
  addStub(({ query }) => {
    throw new Error(`no such ${query.token}`);
  });
  const reply = await nodeRequest(`${url}/?token=t-123456`);
  const message = new RegExp(`^Error in ${source} for GET [^]*no such \\*\\*\\*`);
  expect([reply.status, reply.text]).toEqual([500, expect.stringMatching(message)]);
  expect([messageOf(() => stubServer.verify()), older.requests]).toEqual([expect.stringMatching(message), []]);
});
