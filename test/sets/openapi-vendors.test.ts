import { sequence, stubServer } from 'stubwright';
import { failure, giving, integer, object, post, ref, string, use } from '../support/specs';

const get = (schema, type?) => ({ get: { responses: { 200: giving(schema, type) } } });
const json = async (url, init?) => (await fetch(url, init)).json();

const tagged = (name, a, b, discriminator = {}) => [
  { oneOf: [ref('A'), ref('B')], discriminator: { propertyName: name, ...discriminator } },
  { A: a, B: b },
];

test.each([
  [{ ...object({ a: { ...string, description: null } }), required: ['a', 'a'] }, {}, { a: '' }, {}],
  [object({ a: { example: { $id: 'x' } }, b: { ...integer, example: { $id: 'x' } } }), {}, { b: 1 }, { b: '' }],
  [{ $ref: '#Name' }, { N: { $anchor: 'Name', ...integer } }, 1, {}],
  [{ $recursiveAnchor: true, ...object({ a: { $recursiveRef: '#' } }) }, {}, { a: { a: {} } }, { a: 1 }],
  [{ properties: ref('P/properties') }, { P: object({ a: integer }) }, { a: 1 }, { a: '' }],
  [object({ a: { type: 'Int', required: true, minimum: '2' } }), {}, { a: 2 }, { a: 1 }],
  [{ type: 'array', items: string, enum: ['a'] }, {}, ['a'], ['b']],
  [{ ...string, pattern: '(?i)\\Aab\\p{Alpha}++\\z' }, {}, 'ABC', 'AB1'],
  [{ ...string, pattern: '^[\\w-\\_\\p{L}]+$' }, {}, 'ö-_', ' '],
  [{ ...string, format: 'url' }, {}, 'http://localhost:3000/x', 'x'],
  [{ allOf: [ref('P')], unevaluatedProperties: false }, { P: object({ a: integer }) }, { a: 1 }, { b: 1 }],
  [ref('P'), { P: { allOf: [ref('P'), object({ a: integer })] } }, { a: 1 }, { a: '' }],
  [
    ...tagged('t', object({ t: { enum: ['cat'] } }, 't'), object({ t: { const: 'dog' } }, 't')),
    { t: 'cat' },
    { t: 'A' },
  ],
  [
    ...tagged('v', object({ v: integer }, 'v'), object({ v: integer }, 'v'), { mapping: { 1: 'A', 2: 'B' } }),
    { v: 1 },
    { v: 3 },
  ],
  [
    ...tagged('t', object({ t: { const: 'm' } }, 'a'), object({ t: { const: 'm' } }, 't', 'b')),
    { t: 'm', b: 1 },
    { b: 1 },
  ],
  [...tagged('t', object({ t: { const: 'm' } }, 'a'), object({ t: { const: 'n' } }, 't')), { a: 1 }, { t: 'm' }],
  [
    { oneOf: [{ $ref: 'https://a.test/cat.json' }, { $ref: '#hound' }], discriminator: { propertyName: 't' } },
    {
      Cat: { $id: 'https://a.test/cat.json', ...object({ t: string }, 't') },
      Dog: { $anchor: 'hound', ...object({ t: string }, 't') },
    },
    { t: 'Cat' },
    { t: 'cat.json' },
  ],
])('schema %# is generated, takes a right value and refuses a wrong one', async (schema, schemas, right, wrong) => {
  await use({ '/a': get(schema) }, { schemas });
  await json('/a');
  for (const body of [right, wrong]) {
    expect(failure()).toBe('');
    stubServer.mockGet('/a', Response.json(body));
    await json('/a');
  }
  expect(failure()).toMatch(/^Contract breach for GET .*\/a\n[^]*The stubbed reply breaks GET \/a/);
});

const PLACE = '#/paths/~1b/get/responses/200/content/application~1json/schema';

test.each([
  [{ get: { parameters: [{ name: 'a' }] } }, 'at #/paths/~1b/get/parameters/0: A parameter needs'],
  [{ $ref: '#/gone' }, 'at #/paths/~1b: The $ref "#/gone" points at nothing.'],
  [get(ref('Missing')), `at ${PLACE}: The $ref "#/components/schemas/Missing" points at nothing.`],
  [get({ $ref: 'https://example.test/a.json' }), 'is not local, and is not fetched.'],
  [get({ $ref: 'gone.yaml' }), 'gone.yaml: The file does not exist.'],
  [get(ref('A')), 'The $ref leads back to itself.'],
  [get(object({ a: { type: 'text' } }, 'a')), `at ${PLACE}/properties/a/type: The schema is not valid`],
  [get({ ...string, pattern: '(' }), `at ${PLACE}/pattern: The schema is not valid`],
])('flaw %# fails only its own operation, and names the place', async (item, message) => {
  await use({ '/a': get({ const: 1 }), '/b': item }, { schemas: { A: ref('B'), B: ref('A') } });
  expect([await json('/a'), failure()]).toEqual([1, '']);
  await expect(fetch('/b')).rejects.toThrow(message);
  expect(failure()).toMatch(/The spec cannot be used for GET .*\/b\n/);
});

test.each([
  [
    object({ name: { ...string, example: 'Rex' }, born: { ...string, format: 'date', example: '1/2' } }),
    undefined,
    /^{"name":"Rex","born":"\d{4}-/,
  ],
  [{ oneOf: [object({ a: string }), object({ b: string })] }, undefined, /^{"a":"string","b":null}$/],
  [{ ...string, format: 'decimal' }, undefined, /^"0"$/],
  [object({ a: string }), 'text/event-stream', /^data: {"a":"string"}\n\n$/],
  [object({ a: string }), 'application/x-ndjson', /^{"a":"string"}\n$/],
  [object({ a: string, b: ref('Missing') }), undefined, /^{"a":"string"}$/],
])('generated reply %#', async (schema, type, expected) => {
  await use({ '/a': get(schema, type) });
  expect(await (await fetch('/a')).text()).toMatch(expected);
});

test('paths with fragments, parameters with slashes, and the methods of 3.2 are routed', async () => {
  const parameters = [{ name: 'name', in: 'path', schema: { ...string, pattern: '^projects/[^/]+$' } }];
  const { get: query } = get({ const: 5 });
  const paths = {
    '/a/{id}#restore': get({ const: 1 }),
    '/b#Action=X': get({ const: 2 }),
    '/b#Action=Y': get({ const: 3 }),
  };
  await use(
    {
      ...paths,
      '/v1/{name}': { parameters, ...get({ const: 4 }) },
      '/c': { query, additionalOperations: { COPY: query } },
    },
    { openapi: '3.2.0' },
  );
  const replies = ['/a/1', '/b?Action=X', '/b?Action=Y', '/v1/projects/p1'].map((url) => json(url));
  replies.push(json('/c', { method: 'QUERY' }), json('/c', { method: 'COPY' }));
  expect(await Promise.all(replies)).toEqual([1, 2, 3, 4, 5, 5]);
  for (const url of ['/v1/folders/f1', '/b?Action=Z']) await expect(fetch(url)).rejects.toThrow('No stub matched');
  stubServer.takeUnmatched();
});

test('a server may lack its scheme, and calls to another origin get one warning', async () => {
  await use({ '/a': get(integer) }, { servers: [{ url: 'api.test/v1' }] });
  stubServer.mockGet('*', { body: {} });
  const write = jest.spyOn(process.stderr, 'write').mockReturnValue(true);
  for (const path of ['/other', '/v1/a', '/a']) await json(`https://staging.test${path}`);
  const written = write.mock.calls.flat();
  write.mockRestore();
  expect([written, failure()]).toEqual([[expect.stringMatching(/staging.test looks like GET \/a.*baseUrl/)], '']);
  await json('https://api.test/v1/a');
  expect(failure()).toContain('body   must be integer');
});

const inQuery = (schema) => ({ parameters: [{ name: 'q', in: 'query', required: true, schema }] });
const rows = (text) => {
  const form = new FormData();
  form.append('rows', new Blob([text], { type: 'application/json' }));
  return form;
};

test.each([
  [inQuery(integer), '?q=16', '?q=0x10'],
  [inQuery({ type: 'array', items: { type: 'number' } }), '?q=1e3&q=.5', '?q=1&q=0b1'],
  [inQuery({ anyOf: [integer, { ...string, maxLength: 4 }] }), '?q=0x10', '?q=hello'],
  [inQuery({ anyOf: [object({ gte: integer }), integer] }), '?q=5', '?q=x'],
  [
    { requestBody: giving(object({ 'user[name]': string }, 'user[name]'), 'application/x-www-form-urlencoded') },
    new URLSearchParams('user[name]=x'),
    new URLSearchParams('user[age]=1'),
  ],
  [
    { requestBody: giving(object({ rows: { type: 'array', items: object({ x: integer }) } }), 'multipart/form-data') },
    rows('[{"x":1},{"x":2}]'),
    rows('[{"x":"a"}]'),
  ],
])('request %# is read as its spec means it', async (operation, right, wrong) => {
  await use({ '/a': { post: operation } });
  for (const sent of [right, wrong]) {
    expect(failure()).toBe('');
    await (typeof sent === 'string'
      ? fetch(`/a${sent}`, { method: 'POST' })
      : fetch('/a', { method: 'POST', body: sent }));
  }
  expect(failure()).toContain('The request breaks');
});

test('Swagger 2.0', async () => {
  const Pet = { $ref: '#/definitions/Pet' };
  const ids = { name: 'ids', in: 'query', type: 'array', items: integer, collectionFormat: 'pipes' };
  await use(
    {
      '/pets': {
        get: {
          parameters: [ids],
          responses: { 200: { schema: Pet, examples: { 'application/json': { name: 'Rex' } } } },
        },
        post: { parameters: [{ name: 'pet', in: 'body', required: true, schema: Pet }] },
        put: { parameters: [{ name: 'age', in: 'formData', required: true, ...integer }] },
      },
    },
    {
      swagger: '2.0',
      host: 'api.test',
      basePath: '/v2',
      definitions: { Pet: object({ name: { ...string, 'x-nullable': true } }, 'name') },
    },
  );
  const url = 'https://api.test/v2/pets';
  const put = (text) => ({ method: 'PUT', body: new URLSearchParams(text) });
  expect(await json(`${url}?ids=1|2`)).toEqual({ name: 'Rex' });
  await Promise.all([fetch(url, post({ name: null })), fetch(url, put('age=1'))]);
  expect(failure()).toBe('');
  await Promise.all([fetch(`${url}?ids=1|x`), fetch(url, post({})), fetch(url, put('age=x'))]);
  expect(
    failure()
      .match(/(?<=^ {2}).*/gm)
      .sort(),
  ).toEqual(['body.age   must be integer', 'body.name   is required', 'query ids[1]   must be integer']);
});

describe('api.mock and the options', () => {
  const Pet = object(
    {
      id: { ...integer, readOnly: true },
      name: string,
      pin: { ...string, writeOnly: true },
      born: { ...string, format: 'date' },
      toys: { type: 'array', items: object({ kind: { enum: ['ball'] }, size: integer }, 'kind') },
    },
    'id',
    'name',
  );
  const examples = { tom: { value: { id: 7, name: 'Tom' } } };
  const responses = {
    200: giving(ref('Pet'), undefined, { examples }),
    404: giving(object({ error: { const: 'gone' } })),
  };
  const paths = {
    '/pets/{id}': { get: { operationId: 'getPet', responses } },
    '/pets/mine': get({ const: 'mine' }),
    '/pets': { post: { requestBody: giving(ref('Pet')), security: [{ key: [] }, { token: [] }] } },
  };
  const securitySchemes = {
    key: { type: 'apiKey', in: 'query', name: 'k' },
    token: { type: 'http', scheme: 'bearer' },
  };
  const pets = (options = {}) => use(paths, { components: { schemas: { Pet }, securitySchemes } }, options);

  test.each([
    [{ body: { name: 'Rex', toys: [{ size: 2 }] } }, 200, { id: 0, name: 'Rex', toys: [{ kind: 'ball', size: 2 }] }],
    [{ statusCode: 404 }, 404, { error: 'gone' }],
    [{ example: 'tom', body: { id: 8 } }, 200, { id: 8, name: 'Tom' }],
    [({ params }) => Promise.resolve({ body: { name: params.id } }), 200, { id: 0, name: '1' }],
    [sequence({ statusCode: 404 }, {}), 404, { error: 'gone' }],
  ])('reply %# is completed from the spec', async (reply, status, body) => {
    const stub = (await pets()).mock('getPet', reply);
    const response = await fetch('/pets/1');
    expect([response.status, await response.json(), await json('/pets/mine')]).toEqual([status, body, 'mine']);
    expect(stub.requests).toHaveLength(1);
  });

  test('a partial body picks its choice, and an example is overlaid at any depth', async () => {
    const choices = { oneOf: [object({ last4: string }, 'last4'), object({ iban: string, bic: string }, 'iban')] };
    const nested = giving({}, 'application/x-ndjson', { examples: { a: { value: { owner: { a: 1, b: 2 } } } } });
    const content = { ...giving({}).content, ...nested.content };
    const api = await use({
      '/a': get(choices),
      '/b': { get: { responses: { 200: { content } } } },
      '/c': get({}, 'text/xml'),
    });
    api.mock('GET /a', { body: { bic: 'X' } });
    api.mock('GET /b', { example: 'a', body: { owner: { a: 3 } } });
    expect([await json('/a'), await json('/b')]).toEqual([{ iban: 'string', bic: 'X' }, { owner: { a: 3, b: 2 } }]);
    expect(() => api.mock('GET /c', { body: {} })).toThrow('with text/xml, so give its body as text or bytes');
  });

  test('mistakes name the fix, and a wrong body is a breach', async () => {
    const api = await pets();
    expect(() => api.mock('getPets')).toThrow('The closest is "getPet".');
    expect(() => api.mock('getPet', { example: 'rex' })).toThrow('has no example "rex". Use "tom".');
    api.mock('GET /pets/{id}', { body: { name: 1 } });
    await json('/pets/1');
    expect(failure()).toMatch(/Stub: GET \/pets\/:id.*openapi-vendors[^]*body.name {3}must be string/);
  });

  test.each([
    [{ allowStatus: ['5xx', 429] }, { statusCode: 503 }, 'but is 503', true],
    [{ formats: false }, { body: { born: 'May' } }, 'must match format', true],
    [{ strict: true }, { body: { toys: [{ color: 1 }] } }, 'body.toys[0].color   is not declared', false],
    [{ strict: true }, { body: { pin: '1' } }, 'body.pin   is writeOnly', false],
  ])('%j changes the verdict on the reply %j', async (options, reply, problem, allows) => {
    for (const isSet of [false, true]) {
      stubServer.reset();
      (await pets(isSet ? options : {})).mock('getPet', reply);
      await (await fetch('/pets/1')).text();
      expect(failure()).toEqual(isSet === allows ? '' : expect.stringContaining(problem));
    }
  });

  test.each([
    ['/pets?k=1', post({ name: 'a' }), undefined],
    ['/pets', { method: 'POST', headers: { authorization: 'Bearer a' } }, undefined],
    ['/pets', post({ name: 'a' }), ['credentials   are required: query k, or header Authorization: Bearer …']],
    [
      '/pets?k=1&x=1',
      post({ name: 'a', id: 1 }),
      ['query x   is not declared', 'body.id   is readOnly, so it has no place in a request'],
    ],
  ])('strict and security, request %#', async (url, init, expected) => {
    await pets({ strict: true, security: true });
    await fetch(url, init);
    expect(failure().match(/(?<=^ {2}).*/gm) ?? undefined).toEqual(expected);
  });
});
