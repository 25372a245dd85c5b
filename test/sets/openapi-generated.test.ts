import { join } from 'node:path';
import { stubServer } from 'stubwright';
import { openapi } from 'stubwright/openapi';
import { scratch } from '../support/child';

// Users' snapshots hold these values.

const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
const string = (more = {}) => ({ type: 'string', ...more });
const integer = (more = {}) => ({ type: 'integer', ...more });
const number = (more = {}) => ({ type: 'number', ...more });
const object = (properties, xml?) => ({ type: 'object', properties, xml });
const list = (items, xml?) => ({ type: 'array', items, xml });

const schemas = {
  Category: object({ id: integer({ example: 1 }) }, { name: 'category' }),
  Tag: object({ label: string() }, { name: 'tag' }),
  Pet: object(
    {
      name: string({ example: 'doggie' }),
      category: ref('Category'),
      photoUrls: list(string({ xml: { name: 'photoUrl' } }), { wrapped: true }),
      tags: list(ref('Tag'), { wrapped: true }),
      secret: string({ writeOnly: true }),
    },
    { name: 'pet' },
  ),
  Plain: object({ n: integer() }),
  Cat: object({ kind: string() }, { name: 'cat' }),
  Dog: object({ kind: string() }, { name: 'dog' }),
};

async function serve(type, media, version = '3.1.0') {
  const paths = { '/value': { get: { responses: { 200: { content: { [type]: media } } } } } };
  const spec = JSON.stringify({ openapi: version, paths, components: { schemas } });
  stubServer.use(await openapi(join(scratch({ 'api.json': spec }), 'api.json'), { generate: true }));
}

async function generated(type, media, version?) {
  await serve(type, media, version);
  return (await fetch('/value')).text();
}

const json = async (schema, version?) => JSON.parse(await generated('application/json', { schema }, version));
const xml = async (schema, more = {}) => (await generated('application/xml', { schema, ...more })).replace(/\n */g, '');

describe('scalars', () => {
  test.each(
    Object.entries({
      date: '2019-08-24',
      time: '14:15:22Z',
      'date-time': '2019-08-24T14:15:22Z',
      duration: 'P1D',
      email: 'user@example.com',
      'idn-email': 'пошта@укр.нет',
      hostname: 'example.com',
      'idn-hostname': 'приклад.укр',
      ipv4: '192.168.0.1',
      ipv6: '2001:0db8:85a3:0000:0000:8a2e:0370:7334',
      url: 'https://example.com',
      uri: 'http://example.com',
      'uri-reference': '../dictionary',
      'uri-template': 'http://example.com/{endpoint}',
      iri: 'http://example.com/entity/1',
      'iri-reference': '/entity/1',
      'json-pointer': '/json/pointer',
      'relative-json-pointer': '1/relative/json/pointer',
      uuid: '497f6eca-6276-4993-bfeb-53cbbbba6f08',
      regex: '/regex/',
      byte: 'c3RyaW5n',
      password: 'pa$$word',
      int64: '0',
      unknown: 'string',
    }),
  )('the format %s gives %s', async (format, value) => {
    expect(await json(string({ format }))).toBe(value);
  });

  test.each([
    [string({ minLength: 9 }), 'stringstr'],
    [string({ maxLength: 3 }), 'str'],
    [string({ format: 'password', minLength: 12 }), 'pa$$word_qwe'],
    [string({ format: 'int64', minLength: 4 }), '1000'],
    [string({ pattern: '^[a-z]{3}\\d$' }), 'aaa0'],
    [integer(), 0],
    [integer({ minimum: -5 }), -5],
    [integer({ minimum: 0.5 }), 1],
    [integer({ maximum: 10 }), 10],
    [integer({ maximum: 0.5 }), 0],
    [integer({ exclusiveMaximum: 0.5 }), -1],
    [integer({ minimum: 3, multipleOf: 5 }), 5],
    [number({ format: 'double' }), 0.1],
    [number({ exclusiveMinimum: 0.5 }), 1],
    [number({ exclusiveMaximum: -0.5 }), -2],
    [number({ exclusiveMinimum: 0.25, exclusiveMaximum: 1 }), 0.5],
    [number({ exclusiveMinimum: 0, maximum: 0.5 }), 0.25],
    [{ type: 'boolean' }, true],
    [{ minimum: 2 }, 2],
    [{ maxLength: 2 }, 'st'],
    [{ format: 'url' }, 'https://example.com'],
    [{ format: 'date' }, null],
    [{}, null],
  ])('%j gives %j', async (schema, value) => {
    expect(await json(schema)).toBe(value);
  });

  test.each([
    [integer({ minimum: 0, exclusiveMinimum: true }), 1],
    [integer({ minimum: 0, exclusiveMinimum: false }), 0],
    [integer({ maximum: 10, exclusiveMaximum: true }), 9],
    [number({ minimum: 0, maximum: 1, exclusiveMinimum: true, exclusiveMaximum: true }), 0.5],
  ])('in OpenAPI 3.0, %j gives %j', async (schema, value) => {
    expect(await json(schema, '3.0.3')).toBe(value);
  });

  test.each([
    [string(), ['string', 'strin1', 'strin2']],
    [string({ format: 'int64' }), ['0', '1', '2']],
    [integer({ minimum: 1 }), [1, 2, 3]],
    [integer({ maximum: 10 }), [10, 9, 8]],
    [number({ minimum: 0, maximum: 0.75 }), [0, 0.375, 0.25]],
  ])('unique items of %j are %j', async (items, value) => {
    expect(await json({ ...list(items), uniqueItems: true, minItems: 3 })).toEqual(value);
  });
});

describe('XML', () => {
  const holding = (a) => object({ a }, { name: 'x' });

  test('a document is indented, and has the root that its schema names', async () => {
    expect(await generated('application/xml', { schema: ref('Pet') })).toBe(`<pet>
  <name>doggie</name>
  <category>
    <id>1</id>
  </category>
  <photoUrls>
    <photoUrl>string</photoUrl>
  </photoUrls>
  <tags>
    <tag>
      <label>string</label>
    </tag>
  </tags>
</pet>
`);
  });

  test.each([
    [ref('Plain'), '<Plain><n>0</n></Plain>'],
    [integer(), '<root>0</root>'],
    [undefined, '<root></root>'],
    [list(ref('Plain')), '<root><Plain><n>0</n></Plain></root>'],
    [{ ...list(integer(), { name: 'x' }), minItems: 2 }, '<root><x>0</x><x>0</x></root>'],
    [list(ref('Category'), { name: 'x', wrapped: true }), '<x><category><id>1</id></category></x>'],
    [object({}, { name: 'x', prefix: 'p', namespace: 'urn:p' }), '<p:x xmlns:p="urn:p"></p:x>'],
    [object({}, { name: 'x', namespace: 'urn:p' }), '<x xmlns="urn:p"></x>'],
    [{ allOf: [ref('Category'), ref('Plain')] }, '<category><id>1</id><n>0</n></category>'],
    [{ oneOf: [ref('Cat'), ref('Dog')] }, '<cat><kind>string</kind></cat>'],
  ])('the body %j is %s', async (schema, text) => {
    expect(await xml(schema)).toBe(text);
  });

  test.each([
    [integer({ xml: { name: 'b' } }), '<x><b>0</b></x>'],
    [{ type: 'boolean', xml: { attribute: true } }, '<x a="true"></x>'],
    [integer({ xml: { attribute: true, prefix: 'p', namespace: 'urn:p' } }), '<x p:a="0" xmlns:p="urn:p"></x>'],
    [integer({ xml: { nodeType: 'text' } }), '<x>0</x>'],
    [list(integer(), { name: 'b' }), '<x><a>0</a></x>'],
    [list(integer(), { name: 'b', wrapped: true }), '<x><b><b>0</b></b></x>'],
    [list(ref('Plain')), '<x><a><n>0</n></a></x>'],
    [{ allOf: [ref('Category')] }, '<x><category><id>1</id></category></x>'],
    [{ allOf: [ref('Category'), ref('Plain')] }, '<x><a><id>1</id><n>0</n></a></x>'],
    [{ oneOf: [ref('Plain'), ref('Category')] }, '<x><a><n>0</n></a></x>'],
    [ref('Missing'), '<x></x>'],
  ])('the property %j is %s', async (schema, text) => {
    expect(await xml(holding(schema))).toBe(text);
  });

  test.each([
    [ref('Category'), '<any/>', '<any/>'],
    [ref('Category'), { id: 5 }, '<category><id>5</id></category>'],
    [ref('Category'), { id: 'wrong' }, '<category><id>1</id></category>'],
    [{ anyOf: [ref('Tag'), ref('Category')] }, { id: 5 }, '<category><id>5</id></category>'],
    [
      { oneOf: [ref('Cat'), ref('Dog')], discriminator: { propertyName: 'kind' } },
      { kind: 'Dog' },
      '<dog><kind>Dog</kind></dog>',
    ],
  ])('%j with the example %j is %s', async (schema, example, text) => {
    expect(await xml(schema, { example })).toBe(text);
  });

  test.each([
    [string({ example: '<a>&' }), '<root>&lt;a&gt;&amp;</root>'],
    [holding(string({ example: '</a>\r\0' })), '<x><a>&lt;/a&gt;&#13;\ufffd</a></x>'],
    [holding(string({ example: '"\n<', xml: { attribute: true } })), '<x a="&quot;&#10;&lt;"></x>'],
    [holding(string({ example: ']]><b>', xml: { nodeType: 'cdata' } })), '<x><![CDATA[]]]]><![CDATA[><b>]]></x>'],
    [object({ '@id': integer(), '2 <b>': integer() }), '<root><_id>0</_id><_2__b_>0</_2__b_></root>'],
    [object({}, { prefix: 'p><b', namespace: '"><b' }), '<p__b:root xmlns:p__b="&quot;&gt;&lt;b"></p__b:root>'],
  ])('the text in %j stays text', async (schema, text) => {
    expect(await xml(schema)).toBe(text);
  });

  test('text beside an element is not indented', async () => {
    const schema = object({ a: string({ xml: { nodeType: 'text' } }), b: ref('Plain') });
    expect(await generated('text/xml', { schema })).toBe('<root>string<b><n>0</n></b></root>\n');
  });

  test.each([ref('Missing'), { ...holding(ref('Missing')), required: ['a'] }])(
    'a broken schema that the body needs fails the test: %j',
    async (schema) => {
      await serve('application/xml', { schema });
      await fetch('/value').catch(() => {});
      expect(() => stubServer.verify()).toThrow('The $ref "#/components/schemas/Missing" points at nothing');
    },
  );
});
