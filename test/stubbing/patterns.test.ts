import fc from 'fast-check';
import { exact, stubServer } from 'stubwright';
import * as v from 'valibot';
import { z } from 'zod';
import { nodeRequest } from '../support/servers';

const API = 'https://api.example.test';
const json = (body) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(body),
});
const form = (body) => ({ method: 'POST', headers: { 'content-type': 'application/x-www-form-urlencoded' }, body });

/** Whether a stub with this pattern answers this request. */
async function matches(pattern, url: string, init?) {
  stubServer.reset();
  stubServer.mock(pattern);
  const answered = await fetch(url.startsWith('/') ? API + url : url, init).then(Boolean, () => false);
  expect(stubServer.takeUnmatched()).toHaveLength(answered ? 0 : 1);
  return answered;
}

test.each([
  ['/users', '/users', true],
  ['/users', 'http://localhost:3000/users?page=2#top', true],
  ['/users', '/users/', false],
  ['/users/', '/users', false],
  ['/Books', '/books', false],
  ['/users/:id', '/users/7', true],
  ['/users/:id', '/users/', false],
  ['/users/:id', '/users/7/posts', false],
  ['/jobs/7:cancel', '/jobs/7:cancel', true],
  ['/jobs/7:cancel', '/jobs/7:restart', false],
  ['/jobs/:id:cancel', '/jobs/7:cancel', true],
  ['/jobs/:id:cancel', '/jobs/7:restart', false],
  ['/at/10:30:00', '/at/10:30:00', true],
  ['/files/a b', '/files/a b', true],
  ['/files/a%20b', '/files/a b', true],
  ['/städte/köln', '/städte/köln', true],
  ['/st%c3%a4dte', '/städte', true],
  ['/a/b', '/a%2Fb', false],
  ['/a%2fb', '/a%2Fb', true],
  ['/100%', '/100%25', true],
  ['/%E0%A4%A', '/%E0%A4%A', true],
  ['/%FF', '/%25FF', false],
  ['/a.b(c)+[d]$', '/a.b(c)+[d]$', true],
  ['/a.b', '/aXb', false],
  ['/%2A', '/*', true],
  ['/%2A', '/x', false],
  ['/files/*', '/files/a/b.txt', true],
  ['/files/*', '/files', false],
  ['/files/*.txt', '/files/a/b.txt', true],
  ['/files/*.txt', '/files/a/b.pdf', false],
  ['*', '/anything', true],
  ['*/users', '/v2/users', true],
  ['*/users', '/users', true],
  ['*/users', '/superusers', false],
  ['*.example.test/users', '/users', true],
  ['https://API.example.test:443/users', '/users', true],
  ['https://me:pw@api.example.test/users#top', '/users', true],
  ['https://api.example.test', '/', true],
  ['http://api.example.test/users', '/users', false],
  ['https://api.example.test:8443/users', '/users', false],
  ['https://*.example.test/users', '/users', true],
  ['https://*.example.test/users', 'https://example.test/users', false],
  ['http://localhost:*/users', 'http://localhost:81/users', true],
  ['http://[::1]:81/users', 'http://[::1]:81/users', true],
  ['GET /users', '/users', true],
  ['POST /users', '/users', false],
  ['/items?page=1', '/items?size=5&page=1', true],
  ['/items?page=1', '/items?page=2', false],
  ['/items?q=a b', '/items?q=a+b', true],
  [/^\/users\/\d+$/, '/users/7?x=1', true],
  [/example\.test\/users\?x=1$/, '/users?x=1', true],
  [/köln$/, '/köln', true],
  [/orders/, '/users', false],
  [new URL(`${API}/a/:b/*`), '/a/:b/*', true],
  [new URL(`${API}/a/:b/*`), '/a/1/2', false],
])('%s against %s is %s', async (pattern, url, expected) => {
  expect(await matches(pattern, url)).toBe(expected);
});

test.each([
  [{ query: { page: 2, all: true } }, '/?page=2&all=true', undefined, true],
  [{ query: { page: undefined } }, '/?page=2', undefined, false],
  [{ query: { page: undefined } }, '/?size=2', undefined, true],
  [{ query: exact({ page: 2 }) }, '/?page=2&size=1', undefined, false],
  [{ query: { tag: ['a', 'b'] } }, '/?tag=a&tag=b', undefined, true],
  [{ query: { tag: ['a'] } }, '/?tag=a&tag=b', undefined, false],
  [{ query: { tag: ['a'] } }, '/?tag=a', undefined, true],
  [{ query: { created: { gte: 1 } } }, '/?created[gte]=1', undefined, true],
  [{ query: { 'created[gte]': 1 } }, '/?created%5Bgte%5D=1', undefined, true],
  [{ query: { constructor: undefined } }, '/', undefined, true],
  [{ query: new URLSearchParams('a=1') }, '/?a=1', undefined, true],
  [{ headers: { 'X-Try': 2 } }, '/', { headers: { 'x-try': '2' } }, true],
  [{ headers: { Authorization: /^Bearer / } }, '/', { headers: { authorization: 'Basic x' } }, false],
  [{ headers: { a: [/x/] } }, '/', { headers: { a: 'x' } }, true],
  [{ headers: new Headers({ a: '1' }) }, '/', { headers: { a: '1' } }, true],
  [{ body: { a: { b: 1 } } }, '/', json({ a: { b: 1, c: 2 }, d: 3 }), true],
  [{ body: { qty: 2 } }, '/', json({ qty: '2' }), false],
  [{ body: { ok: true } }, '/', json({ ok: 'true' }), false],
  [{ body: { a: [{ b: 1 }] } }, '/', json({ a: [{ b: 1, c: 2 }] }), true],
  [{ body: { a: [1] } }, '/', json({ a: [1, 2] }), false],
  [{ body: { a: null } }, '/', json({}), false],
  [{ body: exact({ a: { b: 1 } }) }, '/', json({ a: { b: 1, c: 2 } }), false],
  [{ body: { a: exact({ b: 1 }) } }, '/', json({ a: { b: 1 }, c: 2 }), true],
  [{ body: { at: new Date(0) } }, '/', json({ at: new Date(0) }), true],
  [{ body: { id: expect.any(Number) } }, '/', json({ id: 1 }), true],
  [{ body: expect.objectContaining({ id: 2 }) }, '/', json({ id: 1 }), false],
  [{ body: { tags: expect.arrayContaining(['b']) } }, '/', json({ tags: ['a', 'b'] }), true],
  [{ body: z.object({ id: z.number() }) }, '/', json({ id: 1 }), true],
  [{ body: z.object({ id: z.number() }) }, '/', json({ id: '1' }), false],
  [{ body: { id: v.string() } }, '/', json({ id: 1 }), false],
  [{ body: /"id":1/ }, '/', json({ id: 1 }), true],
  [{ body: 'hello' }, '/', { method: 'POST', body: 'hello' }, true],
  [{ body: undefined }, '/', { method: 'POST', body: 'hello' }, false],
  [{ body: Uint8Array.of(1, 2) }, '/', { method: 'POST', body: Uint8Array.of(1, 2) }, true],
  [{ body: { line_items: [{ quantity: 2 }] } }, '/', form('line_items[0][quantity]=2'), true],
  [{ url: '/users/:id', where: ({ params }) => params.id === '7' }, '/users/7', undefined, true],
  [{ url: '/users/:id', where: ({ params }) => params.id === '7' }, '/users/8', undefined, false],
  [{ graphql: { operation: 'User' } }, '/', json({ query: '# query Other\nquery User { me }' }), true],
  [{ graphql: { operation: 'B' } }, '/', json({ query: 'query A { a } query B { b }', operationName: 'B' }), true],
  [{ graphql: { operation: 'A' } }, '/', json({ query: 'query A { a } query B { b }', operationName: 'B' }), false],
  [{ graphql: { variables: { id: 1 } } }, '/?query={me}&variables={"id":1}', undefined, true],
  [{ graphql: { variables: { id: 1 } } }, '/?query={me}&variables={"id":"1"}', undefined, false],
  [{ graphql: {} }, '/', json({ query: 'red shoes' }), false],
])('fields %#: %j', async (pattern, url, init, expected) => {
  expect(await matches(pattern, url, init)).toBe(expected);
});

test('each page answers for itself, and a global RegExp matches every time', async () => {
  stubServer.mockGet('/items?page=1', { body: 'one' });
  stubServer.mockGet('/items?page=2', { body: 'two' });
  stubServer.mockGet(/again/g, { body: 'again' });
  const paths = ['/items?page=1', '/items?page=2', '/again', '/again'];
  const texts = await Promise.all(paths.map(async (path) => (await fetch(path)).text()));
  expect(texts).toEqual(['one', 'two', 'again', 'again']);
});

test('parameters are decoded once, and %2F is no separator', async () => {
  const stub = stubServer.mockGet('/contents/:file');
  for (const file of ['src%2Fa%20b.ts', '%252F', 'a%20%FF']) await fetch(`/contents/${file}`);
  expect(stub.requests.map(({ params }) => params.file)).toEqual(['src/a b.ts', '%2F', 'a %FF']);
});

test('a pattern is as it was when the stub was made', async () => {
  const body = { id: 1 };
  stubServer.mockPost({ body });
  body.id = 2;
  expect((await fetch('/', json({ id: 1 }))).status).toBe(200);
});

test('node:http paths count as they are sent, and a request to a proxy by its target', async () => {
  stubServer.mockGet('/bucket/../key', { body: 'dots' });
  stubServer.mockGet('//double', { body: 'double' });
  stubServer.mockGet('http://api.example.test/users', { body: 'target' });
  const get = async (path) => (await nodeRequest('http://proxy.test:3128', { path })).text;
  expect([await get('/bucket/../key'), await get('//double'), await get('http://api.example.test/users')]).toEqual([
    'dots',
    'double',
    'target',
  ]);
});

test('among any stubs, the one that answers is the newest that a plain scan would find', async () => {
  const path = (...segments) =>
    fc.array(fc.constantFrom(...segments), { minLength: 1, maxLength: 3 }).map((parts) => `/${parts.join('/')}`);
  const pattern = fc
    .tuple(fc.constantFrom('', '', '*', API), path('a', 'b', '', ':', ':.x', '*', 'a*', '*.x'))
    .map(([start, rest]) => start + rest.replace(/:/g, (_, at) => `:p${at}`));
  const property = fc.asyncProperty(
    fc.array(pattern, { maxLength: 8 }),
    path('a', 'b', '', 'a.x'),
    async (patterns, sent) => {
      let expected = -1;
      for (const [index, one] of patterns.entries()) if (await matches(one, sent)) expected = index;
      stubServer.reset();
      stubServer.mock('*', { body: -1 });
      patterns.forEach((one, index) => stubServer.mock(one, { body: index }));
      expect(await (await fetch(API + sent)).json()).toBe(expected);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 150 });
});
