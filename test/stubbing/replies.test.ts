import { Readable } from 'node:stream';
import { next, sequence, sse, stubServer, VerificationError } from 'stubwright';
import { nodeRequest, sleep, until } from '../support/servers';

const text = async (url, init?) => (await fetch(url, init)).text();

afterEach(() => jest.useRealTimers());

test('methods on one path stay apart', async () => {
  const methods = ['Get', 'Post', 'Put', 'Delete', 'Patch', 'Head', 'Options'];
  methods.forEach((name, index) => stubServer[`mock${name}`]('/thing', { statusCode: 210 + index }));
  stubServer.mock('PURGE /thing', { statusCode: 217 });
  const statuses = [];
  for (const method of [...methods, 'Purge'])
    statuses.push((await fetch('/thing', { method: method.toUpperCase() })).status);
  expect(statuses).toEqual([210, 211, 212, 213, 214, 215, 216, 217]);
});

test.each([
  [undefined, null, ''],
  ['héllo', 'text/plain; charset=utf-8', 'héllo'],
  [{ a: [1] }, 'application/json', '{"a":[1]}'],
  [0, 'application/json', '0'],
  [false, 'application/json', 'false'],
  [null, 'application/json', 'null'],
  [Buffer.from('bytes'), 'application/octet-stream', 'bytes'],
  [new TextEncoder().encode('buffer').buffer, 'application/octet-stream', 'buffer'],
  [new Blob(['a,b'], { type: 'text/csv' }), 'text/csv', 'a,b'],
])('the body %j has its type and length', async (body, type, expected) => {
  stubServer.mockGet('/', { body });
  for (const response of [await fetch('/'), await fetch('/')]) {
    expect(response).toMatchObject({ status: 200, statusText: 'OK', url: 'http://localhost/', type: 'basic' });
    expect(response.headers.get('content-type')).toBe(type);
    expect(response.headers.get('content-length')).toBe(String(Buffer.byteLength(expected)));
    expect(await response.text()).toBe(expected);
  }
});

test('a string is sent as it is, whatever the Content-Type', async () => {
  stubServer.mockGet('/', { body: '{broken', headers: { 'content-type': 'application/json' } });
  expect(await text('/')).toBe('{broken');
});

test('a 404 has its standard text', async () => {
  stubServer.mockGet('/', { statusCode: 404 });
  expect(await fetch('/')).toMatchObject({ ok: false, statusText: 'Not Found' });
});

test('a body is as it was when it was stubbed', async () => {
  const body = { name: 'Alice' };
  const bytes = Buffer.from('abc');
  stubServer.mockGet('/json', { body });
  stubServer.mockGet('/bytes', { body: bytes });
  body.name = 'Bob';
  bytes.fill(0);
  expect([await text('/json'), await text('/bytes')]).toEqual(['{"name":"Alice"}', 'abc']);
});

test('a client fails with the very error of the reply', async () => {
  const error = new Error('Failed to connect');
  stubServer.mock('/', { error });
  await expect(fetch('/')).rejects.toBe(error);
  await expect(fetch(new Request('http://api.test/', { method: 'POST', body: 'x' }))).rejects.toBe(error);
  await expect(nodeRequest('https://api.test/')).rejects.toBe(error);
});

test('the newest stub answers, and gives way when it is used up or removed', async () => {
  stubServer.mockGet('/', { body: 'old' });
  const middle = stubServer.mockGet('/', { body: 'middle' });
  stubServer.mockGet('/', async () => ({ body: 'new' }), { times: 2 });
  expect(await Promise.all([text('/'), text('/'), text('/')])).toEqual(['new', 'new', 'middle']);
  middle.remove();
  expect(await text('/')).toBe('old');
});

test('a sequence repeats its last reply, and each stub has its own place in it', async () => {
  const replies = sequence({ body: 'a' }, () => ({ body: 'b' }), new Response('c'));
  stubServer.mockGet('/one', replies);
  stubServer.mockGet('/two', replies);
  const seen = [];
  for (const path of ['/one', '/one', '/two', '/one', '/one']) seen.push(await text(path));
  expect(seen).toEqual(['a', 'b', 'a', 'c', 'c']);
});

test.each([
  ['sync', ({ query }) => (query.mine ? { body: 'new' } : next)],
  ['async', async ({ query }) => (query.mine ? { body: 'new' } : next)],
])('a %s reply function leaves a request to older stubs, and is not used up by that', async (_, reply) => {
  stubServer.mockGet('/:name', ({ params }) => ({ body: params }));
  const picky = stubServer.mockGet('/:other', reply, { times: 1 });
  expect([await text('/a'), await text('/a?mine=1')]).toEqual(['{"name":"a"}', 'new']);
  expect(picky.requests).toHaveLength(1);
});

test('a reply function cannot change what the journal says was sent', async () => {
  stubServer.mockPost('/', ({ body }) => ({ body: Object.assign(body, { id: 5 }) }));
  expect(await text('/', { method: 'POST', body: new URLSearchParams('a=1') })).toBe('{"a":"1","id":5}');
  expect(stubServer.requests[0].body).toStrictEqual({ a: '1' });
});

test('one Response answers many requests, from a function too, and with a streamed body', async () => {
  const shared = Response.json({ a: 1 }, { status: 201 });
  stubServer.mockGet('/function', () => shared);
  stubServer.mockGet('/stream', new Response(Readable.toWeb(Readable.from(['a', 'b', 'c'], { objectMode: false }))));
  const paths = ['/function', '/function', '/stream', '/stream'];
  expect(await Promise.all(paths.map((path) => text(path)))).toEqual(['{"a":1}', '{"a":1}', 'abc', 'abc']);
});

test('delay runs on fake timers, and nothing else waits on a timer', async () => {
  jest.useFakeTimers();
  stubServer.mockGet('/now');
  stubServer.mockGet('/later', { delay: 60_000 });
  await Promise.all([fetch('/now'), nodeRequest('http://api.test/now')]);
  const done = jest.fn();
  const both = Promise.all([fetch('/later').then(done), nodeRequest('http://api.test/later').then(done)]);
  await jest.advanceTimersByTimeAsync(59_999);
  expect(done).not.toHaveBeenCalled();
  jest.advanceTimersByTime(1);
  await both;
  expect(done).toHaveBeenCalledTimes(2);
});

test('hold() keeps replies back until every hold is released', async () => {
  const stub = stubServer.mockGet('/', { body: 'at last' });
  const [first, second] = [stub.hold(), stub.hold()];
  const done = jest.fn();
  const reply = text('/').finally(done);
  await stub.waitForRequest();
  first();
  first();
  await sleep(20);
  expect(done).not.toHaveBeenCalled();
  second();
  expect(await reply).toBe('at last');
});

test.each([{ fault: 'hang' }, { delay: 1e6 }, () => new Promise(() => {})])(
  'reset() ends the pending reply %j',
  async (reply) => {
    stubServer.mockGet('/', reply);
    const pending = [fetch('/'), nodeRequest('http://api.test/')].map((request) => request.catch(({ code }) => code));
    await until(() => stubServer.requests.length === 2);
    stubServer.reset();
    expect(await Promise.all(pending)).toEqual(['ERR_STUB_RESET', 'ERR_STUB_RESET']);
  },
);

test('a loop that polls without a pause still lets timers fire', async () => {
  stubServer.mockGet('/job', { body: 'running' });
  setTimeout(() => stubServer.mockGet('/job', { body: 'done' }), 5);
  while ((await text('/job')) !== 'done');
  expect(stubServer.requests.length).toBeGreaterThan(1);
});

describe('streams', () => {
  async function* letters() {
    yield* ['a', Buffer.from('b')];
  }

  test.each([
    ['an async generator', letters],
    ['a Node stream', () => Readable.from(letters())],
    ['a web stream', () => Readable.toWeb(Readable.from(letters(), { objectMode: false }))],
  ])('%s serves once, and a second use fails the test', async (_, make) => {
    stubServer.mockGet('/', { body: make() });
    expect(await text('/')).toBe('ab');
    await expect(fetch('/')).rejects.toThrow('A stream serves once');
    expect(() => stubServer.verify()).toThrow(/serves once.*reply function/);
  });

  test.each([
    ['fetch', async () => (await fetch('/')).body.getReader().read()],
    [
      'node:http',
      () =>
        new Promise((resolve) =>
          require('node:http')
            .get('http://api.test/', resolve)
            .on('error', () => {}),
        ),
    ],
  ])('the source is pulled no faster than %s reads, and a reset cancels it', async (_, start) => {
    let pulled = 0;
    const cancel = jest.fn();
    const pull = (controller) => controller.enqueue(new Uint8Array(65_536).fill(++pulled));
    stubServer.mockGet('/', { body: new ReadableStream({ pull, cancel }) });
    await start();
    await sleep(100);
    expect(pulled).toBeLessThan(16);
    stubServer.reset();
    expect(cancel).toHaveBeenCalledTimes(1);
  });

  test('an error in a stream breaks the connection, and a failed assertion also fails the test', async () => {
    async function* failing(fail) {
      yield 'a';
      fail();
    }
    stubServer.mockGet('/broken', { body: failing(() => JSON.parse('')) });
    stubServer.mockGet('/asserting', { body: failing(() => expect(1).toBe(2)) });
    await expect(text('/broken')).rejects.toThrow('terminated');
    stubServer.verify();
    await expect(text('/asserting')).rejects.toThrow();
    expect(() => stubServer.verify()).toThrow(VerificationError);
  });

  test('sse() frames events, and keeps the text of the user as data', async () => {
    stubServer.mockGet('/', sse([{ event: 'tick', id: 1, retry: 5, data: { n: 1 } }, { data: 'a\n\nevent: b' }]));
    const expected = 'event: tick\nid: 1\nretry: 5\ndata: {"n":1}\n\ndata: a\ndata: \ndata: event: b\n\n';
    expect((await fetch('/')).headers.get('content-type')).toBe('text/event-stream');
    expect([await text('/'), await text('/')]).toEqual([expected, expected]);
  });

  test("sse() sends comments, and waits for an event's delay on the test's clock", async () => {
    jest.useFakeTimers();
    try {
      stubServer.mockGet('/', sse([{ comment: 'open\ndata: no' }, { data: 'late', delay: 5000 }]));
      const reader = (await fetch('/')).body.pipeThrough(new TextDecoderStream()).getReader();
      expect((await reader.read()).value).toBe(': open\n: data: no\n\n');
      let late;
      const reading = reader.read().then(({ value }) => (late = value));
      await jest.advanceTimersByTimeAsync(4999);
      expect(late).toBeUndefined();
      await jest.advanceTimersByTimeAsync(1);
      expect(await reading).toBe('data: late\n\n');
    } finally {
      jest.useRealTimers();
    }
  });

  test('sse() sends each event as it is made, and ends a generator that the client leaves', async () => {
    const ended = jest.fn();
    async function* endless() {
      try {
        for (let n = 0; ; n++) yield { data: await sleep(2).then(() => n) };
      } finally {
        ended();
      }
    }
    stubServer.mockGet('/', sse(endless()));
    for await (const chunk of (await fetch('/')).body) {
      expect(Buffer.from(chunk).toString()).toMatch(/^data: 0\n\n/);
      break;
    }
    await until(() => ended.mock.calls.length === 1);
  });
});

test('a truncated reply that is pipelined behind a slower one breaks off after it', async () => {
  stubServer.mockGet('/slow', { body: 'slow', delay: 50 });
  stubServer.mockGet('/short', { body: 'abcdef', fault: 'truncated' });
  const client = new (require('undici').Client)('http://api.test', { pipelining: 2 });
  const read = async (path) => (await client.request({ path, method: 'GET', blocking: false })).body.text();
  expect(await Promise.all([read('/slow'), read('/short').catch(({ code }) => code)])).toEqual([
    'slow',
    'UND_ERR_SOCKET',
  ]);
  await client.destroy();
});
