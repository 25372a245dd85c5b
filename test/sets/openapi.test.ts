import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv2020 } from 'ajv/dist/2020';
import addFormats from 'ajv-formats';
import { CORE_SCHEMA, load, mergeTag } from 'js-yaml';
import { stubServer } from 'stubwright';
import { openapi } from 'stubwright/openapi';
import { scratch } from '../support/child';
import { savedForms } from '../support/saved-forms';

const SHOP = join(__dirname, 'shop.yaml');
const API = 'https://eu.example.test/v1';
const yaml = readFileSync(SHOP, 'utf8');
const save = (content, name = 'api.yaml', more = {}) => join(scratch({ [name]: content, ...more }), name);
const order = (body, headers = {}) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json', 'x-shop': 'a_', ...headers },
  body: typeof body === 'string' ? body : JSON.stringify(body),
});

/** A 3.1 spec whose one operation returns this schema. */
const returning = (schema, schemas = {}) =>
  JSON.stringify({
    openapi: '3.1.0',
    paths: { '/': { get: { responses: { 200: { content: { 'application/json': { schema } } } } } } },
    components: { schemas },
  });

/** The lines of the failure that name fields, or none. */
function problems() {
  try {
    stubServer.verify();
    return [];
  } catch (error) {
    return error.message.match(/(?<=^ {2}).*/gm) ?? [error.message];
  }
}

describe('the contract', () => {
  beforeEach(async () => stubServer.use(await openapi(SHOP, { generate: true })));

  test('a failure names the operation, the field and the line of the stub', async () => {
    stubServer.mockPost('/v1/orders', { statusCode: 201, body: { id: 'x', qty: 1 } });
    expect((await fetch(`${API}/orders`, order({ qty: 0 }))).status).toBe(201);
    const line =
      readFileSync(__filename, 'utf8')
        .split('\n')
        .findIndex((source) => source.includes("id: 'x'")) + 1;
    expect(() => stubServer.verify()).toThrow(`Stub: POST /v1/orders   test/sets/openapi.test.ts:${line}

The request breaks createOrder (POST /orders) in test/sets/shop.yaml:
  body.qty   must be >= 1
The stubbed reply breaks createOrder (POST /orders) in test/sets/shop.yaml:
  body.id   must be integer`);
  });

  test.each([
    ['/orders?limit=1&ids=1,2&tag=a&total[gte]=1.5&filter={"a":1}&unknown=1', undefined, []],
    ['/orders?limit=0', undefined, ['query limit   must be > 0']],
    ['/orders?ids=1,x', undefined, ['query ids[1]   must be integer']],
    ['/orders?tag=a&tag=b&tag=c', undefined, ['query tag   must NOT have more than 2 items']],
    ['/orders?total[gte]=x', undefined, ['query total.gte   must be number']],
    ['/orders?filter={}', undefined, ['query filter.a   is required']],
    ['/orders/7', { method: 'DELETE' }, []],
    ['/orders/seven', { method: 'DELETE' }, ['path id   must be integer']],
    ['/orders/latest', { method: 'DELETE' }, []],
    ['/orders', order({ qty: 1, state: null, parent: { qty: 2, parent: null } }), []],
    ['/orders', order({ qty: '1', extra: 1 }), ['body.extra   is not allowed', 'body.qty   must be integer']],
    [
      '/orders',
      order({ qty: 1, parent: { due: 'soon' } }),
      ['body.parent.qty   is required', 'body.parent.due   must match format "date"'],
    ],
    ['/orders', order({ qty: 1, state: 'lost' }), ['body.state   must be one of ["open","paid",null]']],
    ['/orders', order('{'), ['body   is not valid JSON']],
    ['/orders', order('qty=2', { 'content-type': 'application/x-www-form-urlencoded' }), []],
    ['/orders', order('x', { 'content-type': 'text/csv' }), [expect.stringContaining('but is text/csv')]],
    ['/orders', { method: 'POST' }, ['header X-Shop   is required', 'body   is required']],
  ])('request %#: %s', async (path, init, expected) => {
    await fetch(API + path, init);
    expect(problems()).toEqual(expected);
  });

  test.each([
    ['POST', { statusCode: 409, body: 'anything' }, []],
    ['POST', { fault: 'reset' }, []],
    ['POST', { statusCode: 200 }, ['status   must be 201 or 4XX, but is 200']],
    ['POST', { statusCode: 201 }, ['body   is required']],
    ['POST', { statusCode: 201, body: { qty: 1 } }, ['body.id   is required']],
    ['GET', { body: [] }, ['header X-Total   is required']],
    ['GET', { body: [], headers: { 'x-total': 'many' } }, ['header X-Total   must be integer']],
  ])('the reply to %s, %j', async (method, reply, expected) => {
    stubServer.mock('*/orders', reply);
    await fetch(`${API}/orders`, method === 'POST' ? order({ qty: 1 }) : {}).catch(() => {});
    expect(problems()).toEqual(expected);
  });

  test('a stub for no operation breaks it, and another API is no business of its', async () => {
    stubServer.mock('*/refunds');
    await fetch('https://other.test/v1/refunds');
    expect(problems()).toEqual([]);
    await fetch(`${API}/refunds`);
    expect(() => stubServer.verify()).toThrow('it has no operation GET /v1/refunds');
  });

  test('server variables take their listed values, or any when none is listed', async () => {
    expect((await fetch('https://us.example.test/v2/orders')).status).toBe(200);
    await expect(fetch('https://asia.example.test/v1/orders')).rejects.toThrow('(other origin)');
    await expect(fetch(`${API}/ordrs/1`, { method: 'DELETE' })).rejects.toThrow(
      `Closest: DELETE ${API}/orders/:id   test/sets/openapi`,
    );
    expect(stubServer.takeUnmatched()).toHaveLength(2);
  });
});

test('without generate nothing is answered, and baseUrl replaces the servers', async () => {
  stubServer.use(await openapi(SHOP, { baseUrl: '/api/' }));
  await expect(fetch('/api/orders')).rejects.toThrow('No stub matched');
  stubServer.takeUnmatched();
  stubServer.mockGet('*/orders', { statusCode: 500 });
  await Promise.all([fetch('/api/orders'), fetch(`${API}/orders`)]);
  expect(problems()).toEqual(['status   must be 200, but is 500']);
});

describe.each([
  ['api.yml', yaml],
  ['API.YAML', yaml],
  ['API.JSON', JSON.stringify(load(yaml, { schema: CORE_SCHEMA.withTags(mergeTag) }), null, 2)],
])('%s', (name, source) => {
  test.each(savedForms)('saved with %s gives the same replies', async (_, encode) => {
    stubServer.use(await openapi(save(encode(source), name), { generate: true }));
    expect(await (await fetch(`${API}/orders/latest`, { method: 'DELETE' })).text()).toBe('Köln');
    expect(await (await fetch(`${API}/orders`, order({ qty: 1 }))).json()).toMatchObject({ id: 0, qty: 1 });
  });
});

const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
const ring = (n) => ({
  properties: Object.fromEntries([1, 2, 3, 4].map((step) => [`p${step}`, ref(`Ring${(n + step) % 40}`)])),
});
const SCHEMAS = {
  ...Object.fromEntries(Array.from({ length: 40 }, (_, n) => [`Ring${n}`, ring(n)])),
  Folder: { type: 'object', required: ['children'], properties: { children: { type: 'array', items: ref('Folder') } } },
  Chain: { type: ['object', 'null'], required: ['next'], properties: { next: ref('Chain') } },
  Tree: { type: 'object', required: ['name'], properties: { name: { type: 'string' }, left: ref('Tree') } },
  Cat: { type: 'object', properties: { kind: { type: 'string' } } },
  Dog: { type: 'object', properties: { kind: { type: 'string' } } },
};

test.each([
  ref('Tree'),
  ref('Folder'),
  ref('Chain'),
  ref('Ring0'),
  { type: 'string', format: 'uuid', pattern: '^[0-9a-f-]+$' },
  { allOf: [{ properties: { a: { enum: ['x'] } } }, { properties: { a: { type: 'string' } } }] },
  { type: 'object', oneOf: [{ required: ['a'] }, { required: ['b'] }] },
  { type: ['string', 'null'], minLength: 30 },
  { type: 'string', pattern: '^[A-Z]{3}-\\d{4}$' },
  { type: 'integer', exclusiveMinimum: 5, multipleOf: 5 },
  { type: 'number', maximum: -1, multipleOf: 0.5 },
  { type: 'array', minItems: 3, uniqueItems: true, items: { type: 'string' } },
  { type: 'integer', examples: ['not a number'] },
  { allOf: [ref('Tree'), { required: ['size'], properties: { size: { const: 3 } } }] },
  { type: 'object', additionalProperties: { type: 'boolean' } },
  ...['uuid', 'date-time', 'email', 'uri', 'ipv4', 'time', 'duration'].map((format) => ({ type: 'string', format })),
])('a reply generated from %j is valid by an independent check', async (schema) => {
  stubServer.use(await openapi(save(returning(schema, SCHEMAS), 'api.json'), { generate: true }));
  const ajv = addFormats(new Ajv2020({ strict: false }));
  ajv.validate({ ...schema, components: { schemas: SCHEMAS } }, await (await fetch('/')).json());
  expect(ajv.errors).toBeNull();
});

test('a discriminator picks among choices that overlap', async () => {
  const schema = { oneOf: [ref('Cat'), ref('Dog')], discriminator: { propertyName: 'kind', mapping: { cat: 'Cat' } } };
  stubServer.use(await openapi(save(returning(schema, SCHEMAS), 'api.json'), { generate: true }));
  expect(await (await fetch('/')).json()).toEqual({ kind: 'cat' });
  stubServer.mockGet('/', ({ query }) => ({ body: query }));
  await fetch('/?kind=Dog');
  expect(problems()).toEqual([]);
  await fetch('/?kind=Fish');
  expect(problems()).toEqual(['body.kind   must be one of ["cat","Dog"]']);
});

test.each([[{ oneOf: [ref('Cat')] }], [{}]])(
  'a discriminator applies to the kinds that extend its schema (%j)',
  async (listed) => {
    const schemas = {
      Pet: {
        ...listed,
        required: ['kind'],
        properties: { kind: { type: 'string' } },
        discriminator: { propertyName: 'kind' },
      },
      Cat: { allOf: [ref('Pet'), { properties: { lives: { type: 'integer' } } }] },
    };
    stubServer.use(await openapi(save(returning(ref('Pet'), schemas), 'api.json'), { generate: true }));
    expect(await (await fetch('/')).json()).toEqual({ kind: 'Cat', lives: 0 });
    stubServer.mockGet('/', { body: { kind: 'Cat', lives: 'many' } });
    await fetch('/');
    expect(problems()).toEqual(['body.lives   must be integer']);
  },
);

describe('valid traffic is not taken for a break', () => {
  const integer = { type: 'integer' };
  const integers = { type: 'array', items: integer };
  const inQuery = (schema) => ({
    parameters: [
      { name: 'n', in: 'query', schema },
      { name: 'q', in: 'query' },
    ],
  });
  const inBody = (type, schema, more) => ({ requestBody: { content: { [type]: { schema, ...more } } } });
  const FORM = 'application/x-www-form-urlencoded';
  const JSON_TYPE = 'application/json';

  test.each(
    [
      [inQuery({ oneOf: [integer, { type: 'string' }] }), '?n=5'],
      [inQuery({ enum: [1, 2] }), '?n=1', '?n=3'],
      [
        inQuery({ allOf: [{ properties: { a: integer } }, { required: ['b'], properties: { b: integers } }] }),
        '?a=1&b=2&b=3',
        '?b=2&b=x',
      ],
      [inQuery({ type: 'object', additionalProperties: integer }), '?a=1&q=hi', '?a=x'],
      [inBody(JSON_TYPE, { multipleOf: 0.01 }), '1234567.89', '0.001'],
      [inBody(JSON_TYPE, { properties: { constructor: { type: 'string' } } }), '{}', '{"constructor":1}'],
      [
        inBody(JSON_TYPE, {
          allOf: [{ properties: { id: { allOf: [{ readOnly: true }] } } }, { required: ['id', 'a'] }],
        }),
        '{"a":1}',
        '{}',
      ],
      [
        inBody(FORM, { properties: { ids: integers } }, { encoding: { ids: { explode: false } } }),
        'ids=1,2',
        'ids=1,x',
      ],
      [inBody(FORM, { required: ['tags[]'], properties: { 'tags[]': integers } }), 'tags[]=1', 'a=1'],
      [inBody(FORM, { allOf: [{ properties: { m: { allOf: [{ type: 'object' }] } } }] }), 'm={}', 'm=1'],
    ].map(([operation, valid, invalid]) => ({ operation, valid, invalid })),
  )('$valid, unlike $invalid', async ({ operation, valid, invalid }) => {
    stubServer.use(
      await openapi(save(JSON.stringify({ openapi: '3.0.3', paths: { '/': { post: operation } } }), 'api.json'), {
        generate: true,
      }),
    );
    const headers = { 'content-type': Object.keys(operation.requestBody?.content ?? {}).join() };
    const send = (sent) =>
      operation.parameters
        ? fetch(`/${sent}`, { method: 'POST' })
        : fetch('/', { method: 'POST', headers, body: sent });
    await send(valid);
    expect(problems()).toEqual([]);
    await send(invalid ?? '?n=1&n=2');
    expect(problems()).not.toEqual([]);
  });
});

test('generated headers, forms and versioned media types pass the contract', async () => {
  const required = (schema) => ({ required: true, schema });
  const response = {
    headers: {
      'Content-Length': required({ type: 'integer' }),
      'X-Range': required({ required: ['a'], properties: { a: { type: 'integer' } } }),
    },
    content: {
      'application/x-www-form-urlencoded': {
        schema: { properties: { a: { type: 'array', minItems: 2, items: { type: 'integer' } } } },
      },
      'text/plain; version=1': { schema: { type: 'integer' } },
      'text/plain; version=2': { schema: { type: 'boolean' } },
    },
  };
  const spec = { openapi: '3.0.3', paths: { '/': { get: { responses: { 200: response } } } } };
  stubServer.use(await openapi(save(JSON.stringify(spec), 'api.json'), { generate: true }));
  const generated = await fetch('/');
  expect([generated.headers.get('x-range'), await generated.text()]).toEqual(['a,0', 'a=0&a=0']);
  stubServer.mockGet('/', { headers: { 'X-Range': 'a,1', 'Content-Type': 'text/plain;version=2' }, body: 'true' });
  await fetch('/');
  expect(problems()).toEqual([]);
});

test('when no valid reply can be generated, the test is told', async () => {
  stubServer.use(
    await openapi(save(returning({ type: 'string', not: { type: 'string' } }), 'api.json'), { generate: true }),
  );
  await expect(fetch('/')).rejects.toThrow();
  expect(() => stubServer.verify()).toThrow(
    /No valid reply could be generated for GET \/ .* Add an example here, or stub it/,
  );
});

test('a reference may lead to a local file, and a change there is noticed', async () => {
  const file = save(returning({ $ref: 'parts/my%20types.yaml#/Id' }), 'api.json', {
    'parts/my types.yaml': "Id: { $ref: '#/N' }\nN: { const: 1 }",
  });
  stubServer.use(await openapi(file, { generate: true }));
  expect(await (await fetch('/')).json()).toBe(1);
  writeFileSync(join(file, '../parts/my types.yaml'), 'Id: { const: 2 }');
  stubServer.use(await openapi(file, { generate: true }));
  expect(await (await fetch('/')).json()).toBe(2);
  expect(problems()).toEqual(['body   must be equal to constant']);
});

const aliases = Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}]`).join('\n');

test.each([
  ['openapi: 3.0.0\npaths:\n  a: [\n b: c', /api.yaml, at line \d, column \d: It is not valid YAML/],
  ['swagger: "1.2"', 'api.yaml, at #/openapi: The version must be 3.0, 3.1 or 3.2, or Swagger 2.0. It is "1.2".'],
  ['just text', 'An OpenAPI document is an object'],
  ['openapi: 3.0\npaths: [1]', 'at #/paths: An object is expected here.'],
  [`a: ${'['.repeat(5000)}${']'.repeat(5000)}`, 'The nesting is deeper than the limit of 256 levels.'],
  [`a0: &a0 [1]\n${aliases}`, 'more than the limit of 10000000 values'],
])('broken file %# gets an error with its name and the place', async (content, message) => {
  await expect(openapi(save(content))).rejects.toThrow(message);
});

test('a file that is too large names the limit', async () => {
  const file = save('');
  truncateSync(file, 33 * 2 ** 20);
  await expect(openapi(file)).rejects.toThrow('larger than the limit of 32 MiB');
});
