import { project, run, scratch } from '../support/child';
import { controlOf, serve } from '../support/command';
import { nodeRequest } from '../support/servers';

const COUNTER = {
  'a.mjs': `export default (server) => { let count = 0; server.mockGet('/count', () => ({ body: ++count })); };`,
};
const stub = (path: string, body: unknown, more = {}) => ({ request: path, reply: { body }, ...more });

test('adds stubs, lists exchanges, and reports each failure once', async () => {
  const { url, get, control } = await serve([], scratch());
  expect((await control('GET /health')).status).toBe(200);
  expect((await control('POST /stubs', stub('/a', { id: 7 }))).status).toBe(201);
  await nodeRequest(
    `${url}/a?page=2`,
    { method: 'POST', headers: { 'content-type': 'application/json' } },
    '{"name":"Bob"}',
  );
  await get('/b');
  expect((await control('GET /exchanges')).json).toMatchObject([
    {
      outcome: 'stub',
      request: { method: 'POST', query: { page: '2' }, body: { name: 'Bob' } },
      response: { statusCode: 200, body: { id: 7 } },
    },
    { outcome: 'miss', request: { path: '/b' }, stub: null },
  ]);
  expect(await control('POST /verify')).toMatchObject({
    status: 409,
    text: expect.stringContaining(`No stub matched GET ${url}/b`),
  });
  expect((await control('POST /verify')).status).toBe(200);
});

test.each([
  [[stub('/a', 'a'), { request: '/b', reply: { status: 1 } }], 'Stub 2 of the list: Unknown key "status"'],
  [[stub('/a', 'a'), null], 'Stub 2 of the list'],
  [{ reply: {} }, 'A stub needs a "request"'],
  [stub('/a', 'a', { times: 0 }), '"times"'],
  ['{ "request": ', 'It is not valid JSON'],
  ['', 'It is not valid JSON'],
  ['['.repeat(100_000), 'deeper than the limit'],
])('wrong stubs get a 400, and none is added (%#)', async (body, reason) => {
  const { get, control } = await serve([], scratch());
  expect(await control('POST /stubs', body)).toMatchObject({ status: 400, text: expect.stringContaining(reason) });
  expect(await get('/a')).toContain('No stub matched');
});

test("a reset goes back to the files' stubs, and hides no failure", async () => {
  const { get, control } = await serve(['a.mjs'], project(COUNTER));
  await control('POST /stubs', [stub('/a', 'a'), stub('/needed', '', { required: true })]);
  expect([await get('/count'), await get('/count'), await get('/a')]).toEqual(['1', '2', 'a']);
  await get('/gone');
  await control('POST /reset');
  expect([(await control('GET /exchanges')).json, await get('/count')]).toEqual([[], '1']);
  expect((await control('POST /verify')).text).toMatch(
    /No stub matched GET \S+\/gone[^]*A required stub was never used: \/needed/,
  );
  expect(await get('/a')).toContain('No stub matched');
});

test('a flood of misses is counted, and its message stays short', async () => {
  const { get, control } = await serve(['--quiet'], scratch());
  for (let n = 0; n < 250; n++) await get(`/${n}`);
  const { text } = await control('POST /verify');
  expect([text.split('\n').length < 100, text]).toEqual([true, expect.stringContaining('and 50 later failures')]);
});

test("sessions have their own stubs, state, exchanges and failures, over the files' stubs", async () => {
  const main = await serve(['a.mjs'], project(COUNTER));
  const [a, b] = await Promise.all(
    ['a', 'b'].map(async (name) => {
      const { status, json } = await main.control('POST /sessions');
      const control = controlOf(json.url);
      expect([status, (await control('POST /stubs', stub('/me', name))).status]).toEqual([201, 201]);
      return {
        ...json,
        control,
        curl: async (...args) => (await run('curl', ['-s', ...args], undefined, json.env)).stdout,
      };
    }),
  );
  const replies = [a, b].map(({ curl }) => curl('https://api.example.test/me', 'https://api.example.test/count'));
  expect([...(await Promise.all(replies)), await main.get('/count')]).toEqual(['a1', 'b1', '1']);
  await a.curl('https://api.example.test/gone');
  expect([(await b.control('POST /verify')).status, (await main.control('POST /verify')).status]).toEqual([200, 200]);
  expect([(await a.control('GET /exchanges')).json.length, (await b.control('GET /exchanges')).json.length]).toEqual([
    3, 2,
  ]);

  // Through its own port as a proxy.
  expect(await a.curl('-X', 'DELETE', `${a.url}/__stubwright/`)).toBe('{"ok":true}');
  await expect(nodeRequest(`${a.url}/me`, { agent: false })).rejects.toMatchObject({ code: 'ECONNREFUSED' });
  expect((await main.control('POST /verify')).text).toContain('No stub matched GET https://api.example.test/gone');
  expect([(await main.control('DELETE /')).status, (await b.control('GET /health')).status]).toEqual([405, 200]);
});

test('refuses a foreign Host or Origin, an oversized body and an unknown path', async () => {
  const { url, get, control } = await serve([], scratch());
  const foreign = [
    { host: 'other.test' },
    { host: '127.0.0.1.other.test' },
    { origin: 'https://other.test' },
    { origin: 'null' },
  ];
  for (const headers of foreign) {
    for (const line of ['GET /', 'GET /exchanges', 'GET /page-data', 'POST /sessions'])
      expect((await control(line, undefined, headers)).status).toBe(403);
    expect((await control('POST /stubs', stub('/a', 'a'), headers)).status).toBe(403);
  }
  expect((await control('GET /health', undefined, { host: 'localhost', origin: url })).status).toBe(200);
  for (const headers of [{}, { 'transfer-encoding': 'chunked' }])
    expect(await control('POST /stubs', stub('/a', 'a'.repeat(17 << 20)), headers)).toMatchObject({ status: 413 });
  expect(await control('GET /stubs')).toMatchObject({ status: 404, text: expect.stringContaining('POST /stubs') });
  expect(await get('/a')).toContain('No stub matched');
});

test("a proxied request for another host's /__stubwright is the stubs'", async () => {
  const { url } = await serve([], scratch());
  const { text } = await nodeRequest(url, { path: 'http://api.test/__stubwright/health' });
  expect(text).toContain('No stub matched GET http://api.test/__stubwright/health');
});

test('with a --host beyond loopback, it needs the token, also through the proxy', async () => {
  const { url, control, printed } = await serve(['--host', '0.0.0.0'], scratch());
  const [, token] = await printed(/Token for the control API: (\w{32})\n/);
  const statusWith = async (query, headers = {}) => (await control(`GET /health${query}`, undefined, headers)).status;
  expect([
    await statusWith(''),
    await statusWith(`?token=${'0'.repeat(32)}`),
    await statusWith('?token=%C3%A9'),
  ]).toEqual([401, 401, 401]);
  expect((await nodeRequest(url, { path: `${url}/__stubwright/health` })).status).toBe(401);
  const headers = { authorization: `Bearer ${token}`, host: 'stubs.test' };
  expect([await statusWith(`?token=${token}`), await statusWith('', headers)]).toEqual([200, 200]);
  expect(await statusWith('', { ...headers, origin: 'https://other.test' })).toBe(403);
  expect((await control('POST /sessions', undefined, headers)).json.url).toMatch(/^http:\/\/stubs\.test:\d+$/);
});
