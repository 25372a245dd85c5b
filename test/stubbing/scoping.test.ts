import fc from 'fast-check';
import { exact, stubServer } from 'stubwright';
import { graphql, fromMsw, HttpResponse } from 'stubwright/msw';
import WebSocket from 'ws';
import { childJest, PRELUDE } from '../support/child';
import { nodeRequest, outsideListener } from '../support/servers';

const API = 'https://api.test';
const json = (body, headers = {}) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json', ...headers },
  body: JSON.stringify(body),
});
const missOf = (url, init?) =>
  fetch(url, init).then(
    () => undefined,
    ({ message }) => (stubServer.takeUnmatched(), message),
  );
const isTaken = async (url, init?) => (await missOf(url, init)) === undefined;

describe('at()', () => {
  test.each([
    [`${API}/v1/`, '/users/:id', `${API}/v1/users/7`, ['https://other.test/v1/users/7', `${API}/users/7`]],
    [new URL(API), 'GET /a?b=1', `${API}/a?b=1`, [`${API}/a`]],
    ['/v1', '', `${API}/v1`, [`${API}/v1/a`]],
    [
      `${API}/v1`,
      /^\/users\/\d+$/,
      `${API}/v1/users/7?a=1`,
      [`${API}/users/7`, `${API}/v1x/users/7`, `${API}/v1/v1/users/7`],
    ],
    [API, /^\/a$/, `${API}/a`, ['https://other.test/a']],
    ['*/v1', /^\/a$/, `${API}/x/v1/a`, [`${API}/v1/x/a`]],
    [`${API}/v1`, {}, `${API}/v1`, [`${API}/v10`]],
    [`${API}/v1`, '*', `${API}/v1/a/b`, [`${API}/a`]],
    [`${API}?key=1`, { url: '/a', query: { b: 2 } }, `${API}/a?key=1&b=2`, [`${API}/a?b=2`, `${API}/a?key=1`]],
    [{ query: { v: 1 } }, '/a?v=2', `${API}/a?v=2`, [`${API}/a?v=1`]],
    [{ query: { v: 1 } }, { query: exact({ a: 1 }) }, `${API}/?v=1&a=1`, [`${API}/?v=1&a=1&b=1`]],
  ])('%s with %s takes %s', async (base, pattern, taken, others) => {
    stubServer.at(base).mockGet(pattern);
    expect(await Promise.all([taken, ...others].map((url) => isTaken(url)))).toEqual([
      true,
      ...others.map(() => false),
    ]);
  });

  test('adds headers, which a pattern may replace, and keeps parameters and lines', async () => {
    const { mockGet, mockWebSocket } = stubServer.at({ url: `${API}/:tenant`, headers: { 'X-Key': 'a' } });
    const stub = mockGet('/users/:id');
    mockGet({ url: '/admin', headers: { 'x-key': 'b' } });
    await fetch(`${API}/t/users/7`, { headers: { 'x-key': 'a' } });
    await fetch(`${API}/t/admin`, { headers: { 'x-key': 'b' } });
    expect(stub.requests[0].params).toEqual({ tenant: 't', id: '7' });
    expect(await missOf(`${API}/t/users/7`)).toMatch(/scoping.test.ts:\d+\n {2}header x-key {3}missing/);
    const feed = mockWebSocket('/feed');
    new WebSocket('wss://api.test/t/feed', { headers: { 'x-key': 'a' } }).on('error', () => {});
    await feed.waitForConnection();
  });

  test.each([
    [() => stubServer.at(/a/), 'at() takes a base URL or path'],
    [() => stubServer.at('api.test'), "Did you mean 'https://api.test/'?"],
    [() => stubServer.at(`GET ${API}`), 'at() takes no method'],
    [() => stubServer.at({ body: {} }), 'Unknown key "body"'],
    [() => stubServer.at(API).mockGet(`${API}/a`), 'Under at(), a pattern has a path'],
    [() => stubServer.at({ query: { a: 1 } }).mockGet({ query: () => true }), 'can only add to them'],
  ])('a mistake names the fix: %#', (define, text) => expect(define).toThrow(text));
});

test('a function in the query, the headers or the body is a predicate for that value', async () => {
  const pattern = {
    query: { page: (page) => page === undefined || page > 1 },
    headers: { 'x-a': (value) => value.startsWith('a') },
    body: { items: [(item) => item.qty > 1] },
  };
  const stub = stubServer.mockPost(pattern);
  const [good, headers] = [{ items: [{ qty: 2 }] }, { 'x-a': 'ab' }];
  expect([
    await isTaken('/', json(good, headers)),
    await isTaken('/?page=1', json(good, headers)),
    await isTaken('/', json(good)),
  ]).toEqual([true, false, false]);
  expect(await missOf('/', json({ items: [{ qty: 1 }] }, headers))).toMatch(
    /body.items\[0\] {3}expected a match for .*qty > 1, received \{ qty: 1 \}/,
  );
  expect(stub).toHaveReceived({
    body: (body) => body.items.length === 1,
    headers: (all) => 'host' in all,
    query: (all) => !all.page,
  });
  expect(() => expect(stub).toHaveReceived({ body: async () => true })).toThrow('must be synchronous');
});

describe('GraphQL', () => {
  const operation = (name, variables?) => ({ query: `query ${name} { a }`, variables });
  const answers = (name, reply?) =>
    stubServer.mockPost(
      { url: '/graphql', graphql: { operation: name } },
      reply ?? (({ graphql }) => ({ body: { data: graphql } })),
    );

  test('request.graphql is the operation, and is not enumerable', async () => {
    const stub = stubServer.mockPost('*');
    for (const body of [operation('A', { id: 1 }), {}]) await fetch('/', json(body));
    expect(stub.requests.map((request) => request.graphql)).toStrictEqual([
      { operation: 'A', variables: { id: 1 } },
      undefined,
    ]);
    expect(Object.keys(stub.requests[0])).not.toContain('graphql');
  });

  test('each operation of a batch goes to its own stub, and the replies return in order', async () => {
    const statuses = [];
    stubServer.onExchange(({ response }) => statuses.push(response.statusCode));
    const a = answers('A');
    answers('Slow', { statusCode: 500, body: { errors: [] }, headers: { 'X-Id': 1 }, delay: 20 });
    stubServer.use(fromMsw(graphql.query('Msw', () => HttpResponse.json({ data: 'msw' }))));
    const batch = [operation('Slow'), operation('A', { id: 1 }), operation('Msw')];
    const { status, headers, text } = await nodeRequest(`${API}/graphql`, json(batch), JSON.stringify(batch));
    expect([status, headers['x-id'], JSON.parse(text)]).toEqual([
      200,
      '1',
      [{ errors: [] }, { data: { operation: 'A', variables: { id: 1 } } }, { data: 'msw' }],
    ]);
    expect([stubServer.requests.map(({ body }) => body), a.requests.length, statuses]).toEqual([
      batch,
      1,
      [500, 200, 200],
    ]);
  });

  test('one operation that misses, breaks or is no JSON fails the batch', async () => {
    answers('A', { fault: 'hang' });
    answers('Reset', { fault: 'reset' });
    answers('Text', { body: 'a' });
    expect(await missOf('/graphql', json([operation('A'), operation('B')]))).toContain('Operation: B\n');
    await expect(fetch('/graphql', json([operation('Reset')]))).rejects.toHaveProperty('cause.code', 'ECONNRESET');
    await expect(fetch('/graphql', json([operation('Text')]))).rejects.toThrow('its reply must be JSON');
    expect(() => stubServer.verify()).toThrow('its reply must be JSON');
  });

  test('a newer plain stub, or passthrough where an operation has no stub, takes the batch whole', async () => {
    const network = await outsideListener();
    const batch = json([operation('A'), operation('B')]);
    answers('A');
    stubServer.passthrough(`${network.url}/*`);
    await fetch(`${network.url}/graphql`, batch);
    stubServer.mockPost('/graphql', { body: 'whole' });
    expect([await (await fetch('/graphql', batch)).text(), (await network.take()).requests]).toEqual([
      'whole',
      ['POST /graphql'],
    ]);
  });
});

describe('a path means what its author meant', () => {
  test.each([
    ['/files/:path*', '/files/a/b%20c', { path: 'a/b c' }],
    ['/files/:path*', '/files', {}],
    ['/files/:path*', '/filesx', undefined],
    ['/files/:path+/raw', '/files/a/b/raw', { path: 'a/b' }],
    ['/files/:path+', '/files/', undefined],
    ['/users/:id?', '/users', {}],
    ['/users/:id?', '/users/7', { id: '7' }],
    ['/:lang?/about', '/about', {}],
    ['/:id?', '/', {}],
    [`${API}/users/:id??a=1`, '/users?a=1', {}],
    ['/users/:id?a=1', '/users?a=1', undefined],
    ['//api.test/a', '/a', {}],
    ['//other.test/a', '/a', undefined],
    [`${API}/a/../b/./c`, '/b/c', {}],
    ['/*/:id/x*', '/a/b/7/xy', { id: '7' }],
  ])('%s on %s', async (pattern, path, params) => {
    const stub = stubServer.mockGet(pattern);
    await missOf(API + path);
    expect(stub.requests[0]?.params).toEqual(params);
  });

  test('wildcards agree with a RegExp', () => {
    const piece = fc.stringMatching(/^[ab/]{0,3}$/);
    return fc.assert(
      fc.asyncProperty(
        fc.array(piece, { minLength: 2, maxLength: 4 }),
        fc.stringMatching(/^[ab/]{0,8}$/),
        async (pieces, rest) => {
          stubServer.reset();
          stubServer.mockGet(`/x${pieces.join('*')}`);
          expect(await isTaken(`${API}/x${rest}`)).toBe(new RegExp(`^${pieces.join('.*')}$`).test(rest));
        },
      ),
      { seed: 11, numRuns: 200 },
    );
  });

  // With backtracking, these would outlast the test's time-out by years.
  test('many wildcards do not backtrack', async () => {
    const stars = `${'*a'.repeat(20)}*b`;
    for (const pattern of [`/${stars}`, `https://${stars}/*`, stars]) stubServer.mockGet(pattern);
    expect(await isTaken(`https://${'a'.repeat(60)}.test/${'a'.repeat(5000)}`)).toBe(false);
  });
});

describe('a miss', () => {
  const paste = (message) =>
    new Function('stubServer', message.match(/^ {2}stubServer\.mock.*/gm).join('\n'))(stubServer);

  test.each([
    [
      json({ TableName: 't' }, { 'x-amz-target': 'DB.Put' }),
      'Operation: DB.Put\nBody: { TableName: "t" }',
      "headers: { 'x-amz-target': 'DB.Put' }",
    ],
    [
      json({ query: 'query A { a }', variables: { id: 1 } }),
      'Operation: A\nVariables: { id: 1 }',
      "graphql: { operation: 'A' }",
    ],
    [json({ jsonrpc: '2.0', method: 'sum' }), 'Operation: sum\n', "body: { method: 'sum' }"],
    [
      json([{ query: 'query A { a }' }, { query: 'query B { a }' }]),
      'Operation: A, B\n',
      "graphql: { operation: 'B' }",
    ],
  ])('on an endpoint of many operations names its own: %#', async (init, lines, pinned) => {
    const message = await missOf('/', init);
    expect(message).toContain(lines);
    expect(message).toContain(`stubServer.mockPost({ url: '/', ${pinned} }`);
    paste(message);
    expect([await isTaken('/', init), await isTaken('/', json({}))]).toEqual([true, false]);
  });

  test('offers a stub that answers its request, and takes none from another', () => {
    const some = (...values) => fc.constantFrom(...values);
    const maybe = (value) => fc.option(value, { nil: undefined });
    const path = some('/a', '/b', '/a/*', '/:a', '/x/../a', '//api.test/a', "/it's");
    const origin = some(API, 'https://other.test');
    const body = some(
      { a: 1 },
      { a: '1' },
      { a: 2, b: { c: 1 } },
      { b: { c: 2 } },
      { b: [1] },
      { token: 'secret-value' },
      { query: 'query A { a }' },
      { query: 'query B { a }' },
      { query: '{ a }' },
    );
    const headers = some(
      { 'x-a': '1' },
      { 'x-a': '2' },
      { authorization: 'Bearer secret-value' },
      { authorization: 'Bearer other' },
    );
    const request = fc.record({ origin, path, search: some('', '?q=1', '?q=2&r=1'), headers: maybe(headers), body });
    const pattern = fc.record(
      {
        url: fc.oneof(
          path,
          fc.tuple(origin, path).map((parts) => parts.join('')),
          some('*', /^\/a$/, /q=2/, /other\.test/, '*.test/a'),
        ),
        query: some({ q: 1 }, exact({}), { r: /1/ }, { q: (value) => value > 1 }),
        headers,
        body: fc.oneof(body, body.map(exact)),
        graphql: some({ operation: 'A' }),
        where: some(({ query }) => query.q === '1'),
      },
      { requiredKeys: ['url'] },
    );
    const send = ({ origin, path, search, headers, body }) =>
      nodeRequest(origin, { ...json(body, headers), path: path + search }, JSON.stringify(body)).then(
        ({ text }) => text,
        (error) => (stubServer.takeUnmatched(), error),
      );
    let misses = 0;
    const property = fc.asyncProperty(
      fc.array(pattern, { maxLength: 4 }),
      fc.array(request, { minLength: 8 }),
      async (patterns, requests) => {
        const define = () => patterns.forEach((one, index) => stubServer.mockPost(one, { body: `stub ${index}` }));
        stubServer.reset();
        define();
        const before = await Promise.all(requests.map(send));
        const missed = before.findIndex((result) => typeof result !== 'string');
        if (missed < 0) return;
        const { message } = before[missed];
        const isFirst = message.includes('before the other stubs');
        misses += Number(!isFirst);
        stubServer.reset();
        if (isFirst) paste(message);
        define();
        if (!isFirst) paste(message);
        const after = await Promise.all(requests.map(send));
        expect(message).not.toContain('secret-value');
        expect(after[missed]).toMatch(/^\{/);
        before.forEach((result, index) => typeof result === 'string' && expect(after[index]).toBe(result));
      },
    );
    return fc.assert(property, { seed: 11, numRuns: 150 }).then(() => expect(misses).toBeGreaterThan(50));
  });

  test('names a content type that hid the JSON, and shows a body that "where" refused', async () => {
    stubServer.mockPost({ url: '/a', body: { id: 1 } });
    stubServer.mockPost({ url: '/b', where: () => false });
    const message = await missOf('/a', json({ id: 1 }, { 'content-type': 'application/octet-stream' }));
    expect(message).toContain('Body: "{\\"id\\":1}"');
    expect(message).toContain('(read as bytes, because Content-Type is application/octet-stream)');
    expect(await missOf('/b', json({ id: 1, password: 'p' }))).toMatch(
      /Body: \{ id: 1, password: \*\*\* \}[^]*where {3}returned false/,
    );
  });

  test('prints no control character', async () => {
    stubServer.mockPost({ url: '/', body: exact({ a: 'x' }) });
    const message = await missOf('/', json({ a: '\u009b31m\u202e\u007f', '\u2066k': 1 }));
    expect(message).toContain('"\\u009b31m\\u202e\\u007f"');
    expect(message).not.toMatch(/[\u007f-\u009f\u202e\u2066]/);
    stubServer.mockPost('/', ({ body }) => JSON.parse(body));
    await fetch('/', json('\u202e')).catch(() => {});
    expect(() => stubServer.verify()).not.toThrow('\u202e');
  });

  test('does not blame an unrelated set that was dropped from beforeAll', async () => {
    const { tests } = await childJest({
      'a.test.js': `${PRELUDE}
      const { fromMsw, http } = require('stubwright/msw');
      beforeAll(async () => {
        stubServer.use(require('stubwright/handlers').resource('/users'));
        stubServer.use(fromMsw(http.all('*', () => {}), http.get('/items', () => {})));
        stubServer.use(require('stubwright/har').har(${JSON.stringify(`${__dirname}/../sets/recordings/v1.har`)}));
        stubServer.use(await require('stubwright/openapi').openapi(${JSON.stringify(`${__dirname}/../sets/shop.yaml`)}));
        stubServer.mock('*', () => require('stubwright').next);
      });
      test('unrelated', () => swallow('https://else.test/nothing/here'));
      test('related', () => swallow('/items'));`,
    });
    expect(tests.unrelated.message).toMatch(/nothing\/here\n\nTo stub it:/);
    expect(tests.related.message).toContain('removed   by reset');
  });
});
