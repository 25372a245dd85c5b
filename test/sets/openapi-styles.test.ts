import { nodeRequest } from '../support/servers';
import { failure, giving, integer, object, string, use } from '../support/specs';

const OK = { responses: { 204: {} } };
const FORM = 'application/x-www-form-urlencoded';

/** Each takes one value alone, so a text that passes was read as just that. */
const SCHEMAS = {
  empty: { ...string, enum: [''] },
  scalar: { ...string, enum: ['ash'] },
  array: { type: 'array', items: string, enum: [['ash', 'elm', 'oak']] },
  object: {
    ...object({ w: { ...integer, enum: [3] }, h: { ...integer, enum: [4] } }, 'w', 'h'),
    additionalProperties: false,
  },
};

/** By style and `explode`: the places that it is for, and the text for each schema above. The parameter is called `t`. */
const TABLE: Array<[string, boolean, string[], ...Array<string | undefined>]> = [
  ['matrix', false, ['path'], ';t', ';t=ash', ';t=ash,elm,oak', ';t=w,3,h,4'],
  ['matrix', true, ['path'], ';t', ';t=ash', ';t=ash;t=elm;t=oak', ';w=3;h=4'],
  ['label', false, ['path'], '.', '.ash', '.ash,elm,oak', '.w,3,h,4'],
  ['label', false, ['path'], undefined, undefined, '.ash.elm.oak', '.w.3.h.4'],
  ['label', true, ['path'], '.', '.ash', '.ash.elm.oak', '.w=3.h=4'],
  ['simple', false, ['path'], undefined, 'ash', 'ash,elm,oak', 'w,3,h,4'],
  ['simple', true, ['path'], undefined, 'ash', 'ash,elm,oak', 'w=3,h=4'],
  ['simple', false, ['header'], '', 'ash', 'ash,elm,oak', 'w,3,h,4'],
  ['simple', true, ['header'], '', 'ash', 'ash,elm,oak', 'w=3,h=4'],
  ['form', false, ['query', 'cookie', 'body'], 't=', 't=ash', 't=ash,elm,oak', 't=w,3,h,4'],
  ['form', true, ['query', 'cookie', 'body'], 't=', 't=ash', 't=ash&t=elm&t=oak', 'w=3&h=4'],
  ['spaceDelimited', false, ['query', 'body'], undefined, undefined, 't=ash%20elm%20oak', 't=w%203%20h%204'],
  ['pipeDelimited', false, ['query', 'body'], undefined, undefined, 't=ash%7Celm%7Coak', 't=w%7C3%7Ch%7C4'],
  ['pipeDelimited', false, ['query', 'body'], undefined, undefined, 't=ash|elm|oak', 't=w|3|h|4'],
  ['deepObject', true, ['query', 'body'], undefined, undefined, undefined, 't%5Bw%5D=3&t%5Bh%5D=4'],
  ['deepObject', false, ['query', 'body'], undefined, undefined, undefined, 't[w]=3&t[h]=4'],
  ['cookie', false, ['cookie'], 't=', 't=ash', 't=ash,elm,oak', 't=w,3,h,4'],
  ['cookie', true, ['cookie'], 't=', 't=ash', 't=ash; t=elm; t=oak', 'w=3; h=4'],
];

/** The breach, or '' for none. */
async function send(place: string, text: string) {
  const path = place === 'path' ? `/a/${text}` : place === 'query' ? `/a?${text}` : '/a';
  const headers = { header: { t: text }, cookie: { cookie: text }, body: { 'content-type': FORM } }[place];
  await nodeRequest('http://api.test', { method: 'POST', path, headers }, place === 'body' ? text : undefined);
  return failure();
}

function declare(place: string, { schema, ...style }, root = {}, strict = true) {
  const operation =
    place === 'body'
      ? { requestBody: giving(object({ t: schema }, 't'), FORM, { encoding: { t: style } }) }
      : { parameters: [{ name: 't', in: place, required: true, schema, ...style }] };
  return use({ [place === 'path' ? '/a/{t}' : '/a']: { post: { ...operation, ...OK } } }, root, { strict });
}

const cells = TABLE.flatMap(([style, explode, places, ...texts]) =>
  places.flatMap((place) =>
    Object.keys(SCHEMAS).flatMap((kind, index) =>
      texts[index] === undefined ? [] : [{ style, explode, place, kind, text: texts[index] }],
    ),
  ),
);

describe.each(['3.0.4', '3.1.1', '3.2.0'])('OpenAPI %s', (openapi) => {
  const own = cells.filter(({ style }) => style !== 'cookie' || openapi === '3.2.0');

  test.each(own)(
    '$style, explode $explode, in a $place: $text is the $kind',
    async ({ place, kind, text, ...style }) => {
      await declare(place, { ...style, schema: SCHEMAS[kind] }, { openapi });
      expect(await send(place, text)).toBe('');
      const wrong = kind === 'empty' ? `${text.replace(/;t$/, ';t=')}x` : text.replace(/ash|4$/, '9');
      expect(await send(place, wrong)).toContain('Contract breach');
    },
  );
});

describe('Swagger 2', () => {
  const formats = Object.entries({ csv: ',', ssv: ' ', tsv: '\t', pipes: '|', multi: undefined, '': ',' });
  const cases = formats.flatMap(([format, delimiter]) =>
    ['query', 'formData', ...(delimiter ? ['path', 'header'] : [])].map((place) => [format, place, delimiter]),
  );

  test.each(cases)('collectionFormat "%s" in %s', async (format, place, delimiter) => {
    const parameter = {
      name: 't',
      in: place,
      required: true,
      type: 'array',
      items: integer,
      minItems: 3,
      collectionFormat: format || undefined,
    };
    await use(
      { [place === 'path' ? '/a/{t}' : '/a']: { post: { parameters: [parameter], ...OK } } },
      { swagger: '2.0' },
      { strict: true },
    );
    const write = (...items) => {
      if (!delimiter) return items.map((item) => `t=${item}`).join('&');
      const text = place === 'header' ? items.join(delimiter) : encodeURI(items.join(delimiter));
      return place === 'path' || place === 'header' ? text : `t=${text}`;
    };
    const where = place === 'formData' ? 'body' : place;
    expect([await send(where, write(1, 2, 3)), await send(where, write(1, 'x', 3))]).toEqual([
      '',
      expect.stringContaining('t[1]   must be integer'),
    ]);
  });
});

test.each([
  ['query', 't=a%2Cb,c', 't=c%2Cc', 't=a%2Cc'],
  ['body', 't=a%2Cb,c', 't=c%2Cc', 't=a%2Cc'],
  ['cookie', 't=a%2Cb,c', 't=c%2Cc', 't=a%2Cc'],
  ['path', 'a%2Cb,c', 'c%2Cc', 'a%2Cc'],
])('in a %s, an encoded comma may be data or a delimiter', async (place, asData, asDelimiter, neither) => {
  await declare(place, { explode: false, schema: { type: 'array', items: { enum: ['a,b', 'c'] } } });
  expect([await send(place, asData), await send(place, asDelimiter)]).toEqual(['', '']);
  expect(await send(place, neither)).toContain('must be one of');
});

test.each([
  ['path', { style: 'label' }, 'ash,elm,oak', 'must start with "."'],
  ['path', { style: 'matrix' }, 'ash,elm,oak', 'must start with ";t="'],
  ['query', { explode: false }, 't=ash&t=elm&t=oak', 'must be sent once, with "," between its items'],
  ['query', { style: 'pipeDelimited' }, 't=ash&t=elm&t=oak', 'must be sent once, with "|"'],
])('in a %s with %j, %s is rejected only under strict', async (place, style, text, problem) => {
  await declare(place, { ...style, schema: SCHEMAS.array }, {}, false);
  expect(await send(place, text)).toBe('');
  await declare(place, { ...style, schema: SCHEMAS.array });
  expect(await send(place, text)).toContain(problem);
});

test.each(['query', 'body'])('in a %s, an object may have numbers for keys, at any depth', async (place) => {
  const texts = { type: 'object', additionalProperties: string };
  await declare(place, { style: 'deepObject', schema: { ...texts, properties: { inner: texts } } });
  expect([await send(place, 't[0]=a'), await send(place, 't[inner][0]=a')]).toEqual(['', '']);
  expect(await send(place, 't=a&t=b')).toContain('must be object');
});
