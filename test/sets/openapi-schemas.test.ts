import { failure, giving, integer, object, post, ref, string, use } from '../support/specs';

const taking = (schema) => ({ '/a': { post: { requestBody: giving(schema), responses: { 200: giving(schema) } } } });
const child = (parent, properties = {}) => ({ allOf: [ref(parent), object(properties, ...Object.keys(properties))] });
const pet = (kind) => ({ ...object({ kind }, 'kind'), discriminator: { propertyName: 'kind' } });
const send = (body) => fetch('/a', post(body)).then(failure);

describe('a discriminator', () => {
  test('picks no child for a value that does not name it', async () => {
    const schemas = { Pet: pet({ enum: ['cat', 'dog'] }), Hound: child('Pet', { breed: string }) };
    await use(taking(ref('Pet')), { schemas });
    expect([await send({ kind: 'cat' }), await send({ kind: 'fox' })]).toEqual([
      '',
      expect.stringContaining('must be one of'),
    ]);
  });

  test.each([
    ['its name in another case', 'Dog', {}],
    ['a value of its own', 'Hound', { kind: { enum: ['dog'] } }],
  ])('picks a child by %s', async (_, name, own) => {
    const schemas = { Pet: pet({ enum: ['cat', 'dog'] }), [name]: child('Pet', { ...own, breed: string }) };
    await use(taking(ref('Pet')), { schemas });
    expect([await send({ kind: 'cat' }), await send({ kind: 'dog' })]).toEqual([
      '',
      expect.stringContaining('body.breed   is required'),
    ]);
  });

  test('checks a child of a child', async () => {
    const schemas = { Pet: pet(string), Dog: child('Pet', { breed: string }), Puppy: child('Dog', { weeks: integer }) };
    await use(taking(ref('Pet')), { schemas });
    expect(await send({ kind: 'Puppy' })).toMatch(/breed {3}is required[^]*weeks {3}is required/);
    expect([await send({ kind: 'Puppy', breed: 'a', weeks: 1 }), await send({ kind: 'Dog', breed: 'a' })]).toEqual([
      '',
      '',
    ]);
  });
});

test.each([
  ['its own $defs', { $ref: '#/$defs/n' }],
  ['itself, and then its $defs', { $ref: 'box#/$defs/n' }],
  ['another $id', { $ref: 'https://schemas.test/count' }],
  ['another $id, by a relative URL', { $ref: 'count' }],
  ['its own anchor', { $ref: '#n' }],
  ['the document', ref('Count')],
])('inside a schema with an $id, a $ref may name %s', async (_, n) => {
  const Box = { $id: 'https://schemas.test/box', ...object({ n }, 'n'), $defs: { n: { $anchor: 'n', ...integer } } };
  await use(taking(ref('Box')), {
    schemas: {
      Box,
      Count: { $id: 'https://schemas.test/count', ...integer, $defs: { n: { $anchor: 'n', ...string } } },
    },
  });
  expect([await send({ n: 1 }), await send({ n: 'x' })]).toEqual([
    '',
    expect.stringContaining('body.n   must be integer'),
  ]);
});

describe('operations that share a path', () => {
  const get = (operationId, needs) => ({
    get: {
      operationId,
      parameters: [{ name: needs, in: 'query', required: true }],
      responses: { 200: giving({ const: operationId }) },
    },
  });

  test('each answer, and a request may fit any', async () => {
    const api = await use({ '/f': get('file', 'id'), '/f#link': get('link', 'url') });
    const json = async (url) => (await fetch(url)).json();
    expect([await json('/f?id=1'), await json('/f?url=1'), failure()]).toEqual(['file', 'link', '']);
    const stub = api.mock('link');
    expect([await json('/f?url=1'), stub.requests.length, failure()]).toEqual(['link', 1, '']);
    await fetch('/f');
    expect(failure()).toMatch(/breaks file[^]*query id {3}is required[^]*breaks link[^]*query url {3}is required/);
  });

  test('are told apart by a mark that is a parameter', async () => {
    const api = await use({ '/f': get('file', 'id'), '/f#acl': get('access', 'acl') });
    const stub = api.mock('access');
    for (const url of ['/f?id=1', '/f?acl']) await fetch(url);
    expect(stub.requests.map(({ query }) => query)).toEqual([{ acl: '' }]);
  });
});

test.each(['/100% b', '/100%25%20b'])('the path %s matches its encoded form', async (path) => {
  const api = await use({ [path]: { get: { operationId: 'a', responses: { 200: giving(string) } } } });
  expect((await fetch('/100%25%20b')).status).toBe(200);
  api.mock('a', { body: '"own"' });
  expect(await (await fetch('/100%25%20b')).json()).toBe('own');
});

test('a reply header that is described by content is generated and checked', async () => {
  const headers = { 'X-Page': { required: true, ...giving(object({ next: { const: 2 } }, 'next')) } };
  const api = await use({ '/a': { get: { operationId: 'a', responses: { 204: { headers } } } } });
  expect([(await fetch('/a')).headers.get('x-page'), failure()]).toEqual(['{"next":2}', '']);
  api.mock('a', { headers: { 'X-Page': '{}' } });
  expect(await fetch('/a').then(failure)).toContain('header X-Page.next   is required');
});
