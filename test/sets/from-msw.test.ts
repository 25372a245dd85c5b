import { stubServer } from 'stubwright';
import * as ours from 'stubwright/msw';
import { childJest, script } from '../support/child';
import { nodeRequest, NOTHING, outsideListener } from '../support/servers';

const { fromMsw, http, graphql, HttpResponse, passthrough, bypass, delay, ws } = ours;
const text = async (url, init?) => (await fetch(url, init)).text();

const handlers = [
  http.all('*', () => undefined),
  http.get('/once', () => HttpResponse.text('first'), { once: true }),
  http.get('/once', () => HttpResponse.text('later')),
  http.get('/steps', function* () {
    yield HttpResponse.text('pending');
    return HttpResponse.text('done');
  }),
  http.post('https://api.test/users/:id', async ({ request, params, cookies }) =>
    HttpResponse.json(
      { ...params, ...(await request.json()), ...cookies },
      { status: 201, headers: { 'Set-Cookie': 'a=1' } },
    ),
  ),
  http.get('/thrown', () => {
    throw new HttpResponse(null, { status: 401 });
  }),
  http.get('/offline', () => HttpResponse.error()),
  http.get('/slow', () => delay(60_000).then(() => HttpResponse.text('slow'))),
  graphql.link('/graphql').query('User', ({ variables }) => HttpResponse.json({ data: variables })),
];

beforeEach(() => stubServer.use(fromMsw(...handlers)));

test.each([1, 2])('one-time handlers, generators and fall-through start afresh in test %i', async () => {
  const seen = [];
  for (const path of ['/once', '/once', '/steps', '/steps', '/steps']) seen.push(await text(path));
  expect(seen).toEqual(['first', 'later', 'pending', 'done', 'done']);
});

test('a handler sees parameters, body and cookies, from any client, and no cookie is kept', async () => {
  const first = await nodeRequest(
    'https://api.test/users/7',
    { method: 'POST', headers: { cookie: 'c=2' } },
    '{"b":1}',
  );
  expect(first).toMatchObject({ status: 201, text: '{"id":"7","b":1,"c":"2"}', headers: { 'set-cookie': ['a=1'] } });
  expect(await text('https://api.test/users/8', { method: 'POST', body: '{}' })).toBe('{"id":"8"}');
  expect(stubServer).toHaveReceivedTimes(2, 'POST /users/:id');
});

test('thrown responses, network errors and GraphQL answer as in msw', async () => {
  expect((await fetch('/thrown')).status).toBe(401);
  await expect(fetch('/offline')).rejects.toHaveProperty('name', 'TypeError');
  const body = JSON.stringify({ query: 'query User { name }', variables: { id: 1 } });
  expect(await text('/graphql', { method: 'POST', body })).toBe('{"data":{"id":1}}');
});

test('a RegExp from the test serves as a path, an endpoint and an operation name', async () => {
  const data = (name) => () => HttpResponse.json({ data: name });
  stubServer.use(
    fromMsw(
      http.get(/\/path$/, data('path')),
      graphql.link(/\/link$/).query(/^Get/, data('link')),
      graphql.query(/^Get/, data('name')),
    ),
  );
  const init = { method: 'POST', body: '{"query":"query GetMe { me }"}' };
  expect([await text('/path'), await text('/link', init), await text('/any', init)].join()).toBe(
    '{"data":"path"},{"data":"link"},{"data":"name"}',
  );
});

test("msw's delay runs on fake timers", async () => {
  jest.useFakeTimers();
  const reply = text('/slow');
  await jest.advanceTimersByTimeAsync(60_000);
  expect(await reply).toBe('slow');
  jest.useRealTimers();
});

test('what no handler answers goes to older stubs, or is a miss that names the closest handler', async () => {
  stubServer.mockGet('/older', { body: 'older' });
  stubServer.use(fromMsw(...handlers));
  expect(await text('/older')).toBe('older');
  await expect(fetch('https://api.test/users/7')).rejects.toThrow(
    /Closest: POST https:\/\/api.test\/users\/:id {3}test\/sets\/from-msw.test.ts:\d+\n {2}method {3}expected POST/,
  );
  expect(stubServer.takeUnmatched()).toHaveLength(1);
});

test("msw's passthrough() and bypass() reach the network only where a rule of ours allows", async () => {
  const network = await outsideListener();
  stubServer.use(
    fromMsw(
      http.get('/pass', passthrough),
      http.get('/patch', ({ request }) => fetch(bypass(request))),
    ),
  );
  for (const path of ['/pass', '/patch']) await expect(fetch(network.url + path)).rejects.toThrow('No stub matched');
  expect(() => stubServer.verify()).toThrow();
  expect(await network.take()).toEqual(NOTHING);
  stubServer.passthrough(`${network.url}/*`);
  for (const path of ['/pass', '/patch']) expect(await text(network.url + path)).toContain('"accept":"*/*"');
});

test('an error in a handler fails the test', async () => {
  stubServer.use(fromMsw(http.get('/', () => JSON.parse('{'))));
  await expect(fetch('/')).rejects.toThrow();
  expect(() => stubServer.verify()).toThrow('Error in the reply function');
});

test('what is no request handler is a mistake', () => {
  expect(() => fromMsw(handlers)).toThrow('fromMsw(...handlers)');
  expect(() => fromMsw(ws.link('wss://chat.test'))).toThrow("a ws link's addEventListener()");
});

test("it exports all of msw's names, and fromMsw", async () => {
  const names = await script(`import * as msw from 'msw'; console.log(JSON.stringify(Object.keys(msw)));`);
  expect(Object.keys(ours).sort()).toEqual([...names, 'fromMsw'].sort());
  expect(Object.values(ours)).not.toContain(undefined);
});

test.each(['node', 'jsdom'])(
  "with one moduleNameMapper line, handlers that import 'msw' load in stock Jest (%s)",
  async (testEnvironment) => {
    const files = {
      'handlers.js': `const { http, HttpResponse } = require('msw');
      module.exports = [http.get('/me', ({ cookies }) => HttpResponse.json(cookies), { once: true })];`,
      'a.test.js': `const { stubServer } = require('stubwright');
      test.concurrent.each([1, 2])('has its own one-time handler (%i)', async () => {
        stubServer.use(require('stubwright/msw').fromMsw(...require('./handlers')));
        if (globalThis.document) document.cookie = 'id=1';
        expect(await (await fetch('/me')).json()).toEqual(globalThis.document ? { id: '1' } : {});
      });`,
    };
    const { code, passed } = await childJest(files, {
      config: { testEnvironment, moduleNameMapper: { '^msw$': 'stubwright/msw' } },
    });
    expect([code, passed.length]).toEqual([0, 2]);
  },
);
