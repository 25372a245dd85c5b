import { stubServer } from 'stubwright';
import { pages, resource } from 'stubwright/handlers';
import { subscriptions } from '../../handlers/subscriptions';
import { script } from '../support/child';

async function send(method: string, path: string, body?: unknown) {
  const response = await fetch(path, {
    method,
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  });
  const text = await response.text();
  return { status: response.status, body: text && JSON.parse(text), headers: Object.fromEntries(response.headers) };
}

// No set may ask a test to use all of its routes.
stubServer.configure({ requireAllStubs: true });

describe('resource', () => {
  const alice = { id: 1, name: 'Alice', admin: true, tags: ['a', 'b'], address: { city: 'Köln' } };
  const bob = { id: 2, name: 'Bob', admin: false, tags: ['b'] };
  const set = resource('/users', { items: [alice, bob] });
  let users;

  beforeEach(() => void (users = stubServer.use(set)));

  test.each([
    ['', [1, 2]],
    ['?admin=true', [1]],
    ['?tags=b&name=Bob', [2]],
    ['?id=1&id=2', [1, 2]],
    ['?address[city]=Köln', [1]],
    ['?name=Nobody', []],
    ['?api_key=1', [1, 2]],
  ])('lists %s', async (query, ids) => {
    expect((await send('GET', `/users${query}`)).body.map(({ id }) => id)).toEqual(ids);
  });

  test.each([1, 2])('creates, replaces, patches and deletes, afresh in test %i', async () => {
    expect(await send('DELETE', '/users/2')).toMatchObject({ status: 204 });
    expect(await send('POST', '/users', { name: 'Cy' })).toMatchObject({
      status: 201,
      body: { id: 3 },
      headers: { location: '/users/3' },
    });
    expect((await send('PUT', '/users/1', { id: 9, name: 'Al' })).body).toEqual({ id: 1, name: 'Al' });
    expect((await send('PATCH', '/users/3', { admin: true })).body).toEqual({ id: 3, name: 'Cy', admin: true });
    expect(users.items).toStrictEqual([
      { id: 1, name: 'Al' },
      { id: 3, name: 'Cy', admin: true },
    ]);
    users.items.push({ id: 'a/b' });
    expect((await send('GET', '/users/a%2Fb')).status).toBe(200);
  });

  test.each([
    ['GET', '/users/9', undefined, 404],
    ['PUT', '/users/9', {}, 404],
    ['PATCH', '/users/9', {}, 404],
    ['DELETE', '/users/9', undefined, 404],
    ['POST', '/users', { id: '1' }, 409],
    ['POST', '/users', { id: {} }, 400],
    ['POST', '/users', [], 400],
    ['PATCH', '/users/1', 'text', 400],
  ])('%s %s with %j is a %i, and changes nothing', async (method, path, body, status) => {
    expect((await send(method, path, body)).status).toBe(status);
    expect(users.items).toEqual([alice, bob]);
  });

  test('keeps to the id field and its type', async () => {
    stubServer.use(resource('https://api.test/books/', { items: [{ isbn: 'x' }], idField: 'isbn' }));
    expect(await send('POST', 'https://api.test/books/', {})).toMatchObject({
      body: { isbn: '1' },
      headers: { location: '/books/1' },
    });
  });

  test('a near miss names the line that added it', async () => {
    await expect(fetch('/user/1')).rejects.toThrow(
      /Closest: GET \/users\/:resourceId {3}test\/sets\/handlers.test.ts:\d+/,
    );
    stubServer.takeUnmatched();
  });
});

describe('pages', () => {
  const items = [1, 2, 3, 4, 5];

  test('links keep the rest of the query', async () => {
    stubServer.use(pages('/n', items, { size: 2, pageParam: 'p' }));
    const link = (page, rel) => `<http://localhost/n?q=a%3Eb&p=${page}>; rel="${rel}"`;
    expect(await send('GET', '/n?q=a>b&p=2')).toMatchObject({
      body: [3, 4],
      headers: { link: [link(3, 'next'), link(3, 'last'), link(1, 'prev'), link(1, 'first')].join(', ') },
    });
    expect((await send('GET', '/n?per_page=5')).headers).not.toHaveProperty('link');
    expect([(await send('GET', '/n?p=9')).body, (await send('GET', '/n?p=0')).status]).toEqual([[], 400]);
  });

  test('cursors lead through the list, and end with null', async () => {
    stubServer.use(
      pages('/n', items, { style: 'cursor', size: 2, cursorParam: 'after', itemsField: 'data', cursorField: 'next' }),
    );
    const seen = [];
    for (let next = ''; next !== null;) {
      const { body } = await send('GET', `/n?after=${next}`);
      seen.push(body.data);
      next = body.next;
    }
    expect(seen).toEqual([[1, 2], [3, 4], [5]]);
    expect((await send('GET', '/n?after=made-up')).status).toBe(400);
  });

  test('Octokit pages through it, and graphql-request is matched by operation and variables', async () => {
    const seen = await script(`
      import { Octokit } from '@octokit/core';
      import { paginateRest } from '@octokit/plugin-paginate-rest';
      import { GraphQLClient } from 'graphql-request';
      import { stubServer } from 'stubwright';
      import { pages } from 'stubwright/handlers';
      const stub = stubServer.use(pages('/orgs/:org/repos', Array.from({ length: 70 }, (_, id) => ({ id }))));
      const octokit = new (Octokit.plugin(paginateRest))({ auth: 'dummy', baseUrl: 'https://github.test' });
      const repos = await octokit.paginate('GET /orgs/{org}/repos', { org: 'acme' });
      for (const [operation, id] of [['User', 1], ['User', 2], ['Team', 1]]) {
        stubServer.mock({ url: '/graphql', graphql: { operation, variables: { id } } }, { body: { data: { name: operation + id } } });
      }
      const names = [];
      for (const method of ['POST', 'GET']) for (const id of [1, 2]) {
        names.push((await new GraphQLClient('https://api.test/graphql', { method }).request('query User($id: Int) { name }', { id })).name);
      }
      stubServer.verify();
      console.log(JSON.stringify({ ids: repos.map(({ id }) => id), requests: stub.requests.length, names }));`);
    expect(seen).toEqual({ ids: [...Array(70).keys()], requests: 3, names: ['User1', 'User2', 'User1', 'User2'] });
  });
});

test.each([
  [() => resource('users'), "such as '/api/users'"],
  [() => resource('/users', [{ id: 1 }]), 'the options must be an object, { items, idField }'],
  [() => resource('/users', { items: [{ name: 'A' }] }), 'items[0] has no "id"'],
  [() => resource('/users', { items: [{ id: 1 }, { id: '1' }] }), 'two items have the id 1'],
  [() => pages('/n', { size: 1 }), 'must be an array'],
  [() => pages('/n', [], { size: 0 }), '"size" must be a whole number'],
  [() => pages('/n', [], { perPage: 1 }), 'unknown option "perPage". Use size,'],
])('mistake %# names its fix', (make, fix) => {
  expect(make).toThrow(TypeError);
  expect(make).toThrow(fix);
});

test('subscriptions: an unknown user is inactive, creating again replaces, and cancelling twice is harmless', async () => {
  const plans = stubServer.use(subscriptions({ alice: 'basic' }));
  expect((await send('GET', '/subscriptions/bob')).body).toEqual({ userId: 'bob', active: false, plan: null });
  expect((await send('POST', '/subscriptions', { userId: 'alice', plan: 'pro' })).status).toBe(201);
  expect((await send('GET', '/subscriptions/alice')).body).toEqual({ userId: 'alice', active: true, plan: 'pro' });
  expect((await send('POST', '/subscriptions', {})).status).toBe(400);
  for (let time = 0; time < 2; time++) expect((await send('DELETE', '/subscriptions/alice')).status).toBe(204);
  expect(plans.size).toBe(0);
});
