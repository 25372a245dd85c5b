import fc from 'fast-check';
import { exact, next, stubServer } from 'stubwright';
import { z } from 'zod';
import { childJest, PRELUDE } from '../support/child';
import { nodeRequest } from '../support/servers';

const API = 'https://api.example.test';
const post = (body, headers = {}) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json', ...headers },
  body: JSON.stringify(body),
});
const send = (path, init?) => fetch(API + path, init).catch((error) => error);

/** What a check throws, with the lines of this file as HERE. */
function messageOf(check: () => void) {
  try {
    check();
  } catch (error) {
    return error.message.replace(/test\/stubbing\/messages\.test\.ts:\d+/g, 'HERE');
  }
  throw new Error('It did not throw');
}

const report = () => messageOf(() => stubServer.verify());
const BEFORE = ', before the other stubs for this path';
const advice = (call, place = '') =>
  `To stub it${place}:\n  stubServer.${call}, { statusCode: 200, body: {} });\nIf the test expects this miss, call stubServer.takeUnmatched().`;

test('a miss shows the request, its attempts, the differences and a stub to paste', async () => {
  stubServer.mockGet('/unrelated');
  stubServer.mockPost({ url: '/orders', headers: { authorization: /^Bearer/ }, body: { items: [{ qty: 2 }] } });
  for (let attempt = 0; attempt < 3; attempt++) await send('/orders', post({ items: [{ qty: '2' }] }));
  expect(report()).toBe(`No stub matched POST ${API}/orders (3 attempts)

Closest: POST /orders   HERE
  header authorization   missing
  body.items[0].qty   expected 2, received "2" (text, not a number)

${advice("mockPost({ url: '/orders', headers: { authorization: undefined } }")}`);
});

test.each([
  ['POST /orders', '/orders', 'method   expected POST, received GET (wrong method)'],
  ['GET /orders/:id', '/ordres/7', 'path   expected /orders/:id, received /ordres/7 (typo in the path)'],
  ['GET /orders', '/orders/', 'path   expected /orders, received /orders/ (trailing slash)'],
  ['GET /Books', '/books', 'path   expected /Books, received /books (letter case)'],
  ['GET /files/*', '/Files/a/b', 'path   expected /files/*, received /Files/a/b (letter case)'],
  ['GET /orders/7', '/orders/8', 'path   expected /orders/7, received /orders/8 (other id)'],
  ['GET /orders', '/api/v1/orders', 'path   expected /orders, received /api/v1/orders (extra prefix)'],
  [
    'GET http://localhost:3000/orders',
    '/orders',
    `origin   expected http://localhost:3000, received ${API} (other origin)`,
    `'${API}/orders'`,
  ],
  [
    'GET /orders?page=2',
    '/orders',
    'query page   missing, expected "2"',
    "{ url: '/orders', query: { page: undefined } }",
  ],
])('%s against %s names the cause', async (...[pattern, path, line, offered = `'${path}'`]) => {
  stubServer.mock(pattern);
  await send(path);
  expect(report()).toBe(
    `No stub matched GET ${API}${path}\n\nClosest: ${pattern}   HERE\n  ${line}\n\n${advice(`mockGet(${offered}`)}`,
  );
});

test('a used-up stub is named', async () => {
  stubServer.mockGet('/token', {}, { times: 1 });
  await send('/token');
  await send('/token');
  expect(report()).toBe(`No stub matched GET ${API}/token

Closest: GET /token   HERE
  used up   it has answered 1 time, as "times" allows

${advice("mockGet('/token'", BEFORE)}`);
});

stubServer.mockGet('/made-at-the-top');

describe('a stub that reset removed is named', () => {
  beforeAll(() => void stubServer.mockGet('/from/before-all'));

  test.each(['/made-at-the-top', '/from/before-all'])('%s', async (path) => {
    await send(path);
    expect(report()).toBe(`No stub matched GET ${API}${path}

Closest: GET ${path}   HERE
  removed   by reset: it was made in beforeAll or at the top of the file. Make it in beforeEach.

${advice(`mockGet('${path}'`)}`);
  });
});

test.each([
  [{ where: () => false }, {}, post({}), 'where   returned false'],
  [{}, () => next, post({}), 'declined   its reply function returned next'],
  [{ body: exact({}) }, {}, post({ extra: [1] }), 'body.extra   not expected, received [1]'],
  [{ body: { a: [1] } }, {}, post({ a: [1, 2] }), 'body.a.length   expected 1, received 2'],
  [{ body: { id: expect.any(Number) } }, {}, post({ id: null }), 'body.id   expected Any<Number>, received null'],
  [
    { body: z.object({ id: z.number() }) },
    {},
    post({ id: 'x' }),
    'body.id   Invalid input: expected number, received string',
  ],
  [
    { body: { a: 1 } },
    {},
    post({ a: 1 }, { 'content-type': 'text/plain' }),
    '(read as text, because Content-Type is text/plain)',
  ],
  [
    { graphql: { operation: 'A' } },
    {},
    post({ query: 'query B { b }' }),
    'graphql.operation   expected "A", received "B"',
  ],
  [{ body: { a: `${'x'.repeat(200)}1` } }, {}, post({ a: `${'x'.repeat(200)}2` }), `received "…${'x'.repeat(20)}2"`],
])('other differences are explained (%#)', async (fields, reply, init, line) => {
  stubServer.mock({ url: '/a', ...fields }, reply);
  await send('/a', init);
  expect(report()).toContain(line);
});

test('a passthrough rule that allows only "/" is named', async () => {
  stubServer.passthrough(API);
  await send('/bucket/key');
  expect(report()).toContain(`Closest: passthrough ${API}/   HERE\n  path   expected /, received /bucket/key`);
});

test('at most three stubs are shown, and none that is unrelated', async () => {
  for (const path of ['/', '/api/users', '/api/users/:id', '/api/orders/7', '/health', /^\/static/])
    stubServer.mockGet(path);
  stubServer.mock('*', () => next);
  stubServer.mock('https://other.test/*');
  await send('/api/settings');
  expect(report()).toBe(
    `No stub matched GET ${API}/api/settings\n\n${advice(`mockGet('${API}/api/settings'`, BEFORE)}`,
  );
  for (let page = 0; page < 9; page++) stubServer.mockGet(`/api/settings?page=${page}`);
  await send('/api/settings');
  expect(report().match(/^(Closest|Also close):/gm)).toHaveLength(3);
});

test('a failed matcher and a wait that times out show the closest requests, field by field', async () => {
  const stub = stubServer.mockPost('/orders');
  const unused = stubServer.mockPut('/orders');
  stubServer.mockGet('/me');
  await send('/me');
  await send('/orders', post({ qty: 3 }));
  const pattern = { method: 'POST', url: '/orders', body: { qty: 2 } };
  const seen = `Closest: POST ${API}/orders
  body.qty   expected 2, received 3

Received 2 requests:
  1. GET ${API}/me
  2. POST ${API}/orders`;
  expect(messageOf(() => expect(stubServer).toHaveReceived(pattern))).toBe(
    `Expected the stub server to have received a request matching POST /orders\n\n${seen}`,
  );
  await expect(stubServer.waitForRequest(pattern, { timeout: 1 })).rejects.toHaveProperty(
    'message',
    `Waited 1 ms for POST /orders.\n\n${seen}`,
  );
  expect(messageOf(() => expect(stub).not.toHaveReceived())).toBe(
    `Expected the stub not to have received a request\nStub: POST /orders   HERE\n\nMatched 1 request:\n  1. POST ${API}/orders`,
  );
  expect(messageOf(() => expect(unused).toHaveReceivedTimes(1))).toContain('method   expected PUT, received POST');
});

test('credentials are masked in every message, and a mismatch in one is still reported', async () => {
  const url = '/login?api_key=SECRET-1&user[password]=SECRET-2&key=SECRET-3&next=%2Fa%3Ftoken%3DSECRET-4';
  const patterns = [
    {
      url: '/login?api_key=SECRET-5',
      headers: { authorization: 'Bearer SECRET-6', cookie: expect.stringContaining('SECRET-7') },
    },
    { url: '/login', query: exact({}), body: { user: { password: 'SECRET-8' }, other: { clientSecret: 'SECRET-9' } } },
    { url: '/login', headers: expect.objectContaining({ 'x-api-key': 'SECRET-a' }), body: '{"token":"SECRET-b"}' },
  ];
  patterns.forEach((pattern) => stubServer.mock(pattern, {}, { required: true }));
  const init = post({ user: { password: 'SECRET-c' } }, { authorization: 'Bearer SECRET-d', cookie: 'id=SECRET-e' });
  const messages = [(await send(url, init)).stack, report()];
  expect(messages[0]).toContain('header authorization   expected ***, received *** (masked credentials)');
  expect(messages[0]).toContain('body.user.password   expected ***, received ***');
  for (const pattern of patterns) {
    messages.push(messageOf(() => expect(stubServer).toHaveReceived(pattern)));
    messages.push(await stubServer.waitForRequest(pattern, { timeout: 0 }).catch(({ message }) => message));
  }
  stubServer.mock('/login', ({ headers }) => expect(headers.authorization).toBe('other'));
  await send(url, init);
  expect([...messages, report()].join('\n').match(/.*SECRET.*/g)).toBeNull();
});

test('a message stays within 100 lines, for any body and any number of misses', async () => {
  const wide = (value) => Object.fromEntries(Array.from({ length: 300 }, (_, index) => [`key\n${index}`, value]));
  for (let n = 0; n < 5; n++) stubServer.mockPost({ url: '/big/:n', body: wide(`line\n`.repeat(500)) });
  for (let n = 0; n < 200; n++) await send(`/big/${n}`, post(wide([{ n }])));
  const received = messageOf(() => expect(stubServer).toHaveReceived({ body: wide(1) }));
  for (const message of [report(), received]) {
    expect(message.split('\n').length).toBeLessThanOrEqual(100);
    expect(message.length).toBeLessThan(15_000);
    expect(message).toMatch(/… and 19\d more/);
  }
});

test('the printed stub is valid code that matches its request, and no other method or path', async () => {
  const unit = fc.constantFrom(...'ab\'"`\\:*$/{}%. \nö😀()', '%2F', '%2A', '%FF', '${x}', '/:id');
  const path = fc.string({ unit, maxLength: 8 }).map((text) => `/${text}`);
  const method = fc.constantFrom('GET', 'POST', 'HEAD', 'PURGE', 'M-SEARCH');
  const viaFetch = (verb, sent) => fetch(`${API}${sent}?q='1'`, { method: verb });
  const viaHttp = (verb, sent) =>
    nodeRequest(API, { method: verb, path: sent.replace(/[^!-~]/gu, encodeURIComponent) });
  const meaning = (sent) => sent.split('/').map((segment) => segment.replace(/(%[0-9A-E][0-9A-F]|%F0)+/gi, unescape));

  const property = fc.asyncProperty(
    fc.constantFrom(viaFetch, viaHttp),
    method,
    path,
    path,
    async (client, verb, sent, other) => {
      stubServer.reset();
      const { message } = await client(verb, sent).catch((error) => error);
      const stub = new Function('stubServer', `return ${/^ {2}(stubServer\..*)$/m.exec(message)[1]}`)(stubServer);
      await client(verb, sent);
      expect(stub.requests).toHaveLength(1);
      await client('PUT', sent).catch(() => {});
      for (const near of [other, `${sent}b`, sent.replace(/[*:]/, 'a')]) await client(verb, near).catch(() => {});
      for (const request of stub.requests) {
        expect([request.method, meaning(request.path)]).toEqual([verb, meaning(stub.requests[0].path)]);
      }
      stubServer.takeUnmatched();
    },
  );
  await fc.assert(property, { seed: 2, numRuns: 300 });
});

test('among 200 stubs, the intended one is named first for at least 95 of 100 seeded mistakes', async () => {
  const nouns = 'users orders invoices products teams projects issues comments files folders'.split(' ');
  const shapes = [
    ['GET', '', { query: { page: 1 } }],
    ['GET', '', { query: { page: 2, sort: 'name' } }],
    ['POST', '', { body: { name: 'first', qty: 1 } }],
    ['POST', '', { body: { name: 'second', qty: 2 } }],
    ['GET', '/:id', {}],
    ['PUT', '/:id', { body: { name: 'renamed', qty: 3 } }],
    ['DELETE', '/:id', { headers: { 'if-match': 'v1' } }],
    ['GET', '/:id/members', {}],
    ['POST', '/:id/members', { body: { name: 'member', qty: 4 } }],
    ['POST', '/:id/archive', {}],
  ];
  const stubs = ['v1', 'v2'].flatMap((version) =>
    nouns.flatMap((noun) =>
      shapes.map(([method, rest, fields]) => ({ method, url: `${API}/${version}/${noun}${rest}`, ...fields })),
    ),
  );
  // Each stub is made on a line of its own in an imaginary file, so that the message says which one it means.
  const source = `${stubs.map((_, index) => `server.mock(stubs[${index}]);`).join('\n')}\n}`;
  require('node:vm').runInThisContext(`(server, stubs) => {${source}`, { filename: 'stubs.js' })(stubServer, stubs);

  const mistakes = [
    (request) => ({ ...request, method: 'PATCH' }),
    (request) => ({ ...request, url: `${request.url}/` }),
    (request) => ({ ...request, url: request.url.replace('api.', 'staging.') }),
    (request) => ({ ...request, url: request.url.replace(/(?<=v\d\/)./, (letter) => letter.toUpperCase()) }),
    (request) => ({ ...request, url: request.url.replace(/(?<=v\d\/..)./, '') }),
    (request) => ({ ...request, url: request.url.replace(/(?<=v\d\/.)(.)(.)/, '$2$1') }),
    (request) => request.body && { ...request, body: { ...request.body, qty: String(request.body.qty) } },
    (request) => request.body && { ...request, body: { ...request.body, name: `${request.body.name}s` } },
    (request) => request.body && { ...request, body: { name: request.body.name } },
    (request) => request.query?.sort && { ...request, query: { ...request.query, sort: 'date' } },
    (request) => request.headers && { ...request, headers: { 'if-match': 'v2' } },
  ];
  const cases = fc
    .tuple(fc.noBias(fc.nat(199)), fc.constantFrom(...mistakes))
    .map(([index, mistake]) => ({ index, request: mistake(stubs[index]) }))
    .filter(({ request }) => request);
  let namedFirst = 0;
  for (const { index, request } of fc.sample(cases, { seed: 3, numRuns: 100 })) {
    const { method, url, query, body, headers } = request;
    const init = { ...post(body, headers), method };
    const { message } = await fetch(`${url.replace(':id', '42')}?${new URLSearchParams(query)}`, init).catch(
      (error) => error,
    );
    if (Number(/^Closest: .*stubs\.js:(\d+)$/m.exec(message)?.[1]) === index + 1) namedFirst++;
  }
  expect(stubServer.takeUnmatched()).toHaveLength(100);
  expect(namedFirst).toBeGreaterThanOrEqual(95);
});

test("Jest's code frame points at the user's code, never at ours", async () => {
  const { output, failed } = await childJest({
    'a.test.js': `${PRELUDE}
      test('fetch', async () => {
        await fetch('/a').catch(() => {}); // frame 1
      });
      test('axios', async () => {
        await require('axios').get('http://api.test/a').catch(() => {});
      });
      test('required', () => {
        stubServer.mockGet('/a', {}, { required: true }); // frame 3
      });
      test('port', async () => { // frame 4
        await fetch((await stubServer.listen()).url);
      });
      test('matcher', () => {
        expect(stubServer).toHaveReceived(); // frame 5
      });
      test('mistake', () => {
        stubServer.mockGet('a'); // frame 6
      });`,
  });
  expect(failed).toHaveLength(6);
  const frames = Array.from(output.matchAll(/^ +> +(\d+) \|/gm), ([, line]) => Number(line));
  expect(frames).toEqual([3, expect.any(Number), 9, 11, 15, 18]);
  expect([5, 6]).toContain(frames[1]);
  expect(output).not.toMatch(/dist.src/);
});
