import { once } from 'node:events';
import http2 from 'node:http2';
import { setTimeout } from 'node:timers/promises';
import zlib from 'node:zlib';
import { stubServer, UnmatchedRequestError } from 'stubwright';
import { nodeRequest } from '../support/servers';

const FORM = 'application/x-www-form-urlencoded';

beforeEach(() => void stubServer.mock('*'));
afterEach(() => stubServer.configure({ maxBodyBytes: undefined }));

async function record(body, type?: string, more = {}) {
  await fetch('/', { method: 'POST', body, headers: { ...(type && { 'content-type': type }), ...more } });
  return stubServer.requests.at(-1);
}

test('a request is plain data that toStrictEqual accepts', async () => {
  stubServer.mockPut('/users/:id');
  const headers = { 'Content-Type': 'application/json' };
  await fetch('https://api.example.test/users/7?tag=a&tag=b#top', { method: 'PUT', headers, body: '{"a":[{}]}' });
  expect(stubServer.requests).toStrictEqual([
    {
      method: 'PUT',
      url: 'https://api.example.test/users/7?tag=a&tag=b',
      path: '/users/7',
      params: { id: '7' },
      query: { tag: ['a', 'b'] },
      headers: {
        host: 'api.example.test',
        connection: 'keep-alive',
        'content-type': 'application/json',
        'content-length': '10',
        accept: '*/*',
        'accept-encoding': expect.stringContaining('gzip'),
        'accept-language': '*',
        'sec-fetch-mode': 'cors',
        'user-agent': 'node',
      },
      body: { a: [{}] },
      text: '{"a":[{}]}',
      bytes: Uint8Array.from(Buffer.from('{"a":[{}]}')),
    },
  ]);
});

test.each([
  ['application/vnd.api+json', '{"a":1}', { a: 1 }],
  ['application/x-amz-json-1.1', '{"a":1}', { a: 1 }],
  ['Application/JSON; charset=utf-8', '\ufeffnull', null],
  ['application/json', '{broken', '{broken'],
  ['application/json', '', undefined],
  ['text/plain', '{"a":1}', '{"a":1}'],
  ['application/xml', '<a/>', '<a/>'],
  ['image/png', Buffer.from('png'), Uint8Array.of(112, 110, 103)],
  [undefined, Buffer.from('text'), 'text'],
  [undefined, Uint8Array.of(255), Uint8Array.of(255)],
  ['text/plain; charset=ISO-8859-1', Buffer.from('köln', 'latin1'), 'köln'],
  ['application/json; charset="utf-16le"', Buffer.from('["ö"]', 'utf16le'), ['ö']],
  ['text/plain; charset=unheard-of', 'ö', 'ö'],
  [`${FORM}; charset=iso-8859-1`, 'city=k%F6ln', { city: 'köln' }],
  [FORM, 'a=1+2&b=%26&c&d=x=y&e=100%', { a: '1 2', b: '&', c: '', d: 'x=y', e: '100%' }],
  [FORM, 'a[]=1&a[]=2&b[0][c]=3&b[1][c]=4', { a: ['1', '2'], b: [{ c: '3' }, { c: '4' }] }],
  [FORM, 'ids[7]=a&ids[999999999]=b', { ids: { 7: 'a', 999999999: 'b' } }],
  [FORM, 'a=1&a[b]=2', { a: ['1', { b: '2' }] }],
  [FORM, 'a[b=1&[c]=2&d.e=3', { 'a[b': '1', '[c]': '2', 'd.e': '3' }],
  [FORM, 'a[b][c][d][e][f][g][h]=1', { a: { b: { c: { d: { e: { f: { g: { h: '1' } } } } } } } }],
  ['multipart/form-data; boundary=x', 'not multipart', 'not multipart'],
])('%s: %j', async (type, sent, body) => {
  expect((await record(sent, type)).body).toStrictEqual(body);
});

test('no field is dropped or reshaped, however many there are', async () => {
  const values = Array.from({ length: 5000 }, (_, index) => String(index));
  const { body } = await record(values.map((value) => `indexed[${value}]=${value}&repeated=${value}`).join('&'), FORM);
  expect(body).toStrictEqual({ indexed: values, repeated: values });
});

test('a __proto__ key is data, and changes no prototype', async () => {
  const { body } = await record('__proto__[x]=1&constructor[prototype][y]=2', FORM);
  expect(JSON.stringify(body)).toBe('{"__proto__":{"x":"1"},"constructor":{"prototype":{"y":"2"}}}');
  expect(Object.getPrototypeOf(body)).toBe(Object.prototype);
  expect({}).not.toHaveProperty('x');
});

test('multipart has its fields and files', async () => {
  const long = 'x'.repeat(2_000_000);
  const data = new FormData();
  data.append('tags[]', 'größe');
  data.append('long', long);
  data.append('file', new Blob(['a,b'], { type: 'text/csv' }), 'dir/übersicht.csv');
  expect((await record(data)).body).toStrictEqual({
    tags: ['größe'],
    long,
    file: { filename: 'dir/übersicht.csv', type: 'text/csv', bytes: Uint8Array.of(97, 44, 98), text: 'a,b' },
  });
});

test.each([
  ['gzip', zlib.gzipSync],
  ['deflate', zlib.deflateSync],
  ['deflate', zlib.deflateRawSync],
  ['br', zlib.brotliCompressSync],
  ['gzip, br', (text) => zlib.brotliCompressSync(zlib.gzipSync(text))],
  [
    'aws-chunked',
    (text) =>
      Buffer.from(`3;chunk-signature=1\r\n${text.slice(0, 3)}\r\n4\r\n${text.slice(3)}\r\n0\r\nx-sum:1\r\n\r\n`),
  ],
  ['gzip', (text) => Buffer.from(text)],
])('%s is undone in body and text, and kept in bytes (%#)', async (coding, encode) => {
  const sent = encode('{"a":1}');
  const request = await record(sent, 'application/json', { 'content-encoding': coding });
  expect(request).toMatchObject({ body: { a: 1 }, text: '{"a":1}', bytes: Uint8Array.from(sent) });
});

test('repeated headers are joined, and none is lost to a size limit', async () => {
  const large = 'x'.repeat(100_000);
  await nodeRequest('http://api.test/', { headers: { 'X-Tag': ['a', 'b'], Authorization: ['c', 'd'], large } });
  expect(stubServer.requests[0].headers).toMatchObject({ 'x-tag': 'a, b', authorization: 'c, d', large });
});

describe('limits', () => {
  const bomb = zlib.gzipSync(Buffer.alloc(50_000_000));
  const endless = () => new ReadableStream({ pull: (controller) => controller.enqueue(new Uint8Array(1000)) });

  test.each([
    ['fetch', () => record('x'.repeat(100_001))],
    ['an endless upload', () => fetch('/', { method: 'POST', body: endless(), duplex: 'half' })],
    [
      'a declared length',
      () => nodeRequest('http://api.test/', { method: 'PUT', headers: { 'content-length': 1e9 } }, 'x'),
    ],
    ['decompression', () => record(bomb, 'text/plain', { 'content-encoding': 'gzip' })],
  ])('maxBodyBytes refuses %s and is named', async (_, send) => {
    stubServer.configure({ maxBodyBytes: 100_000 });
    await expect(send()).rejects.toThrow(UnmatchedRequestError);
    expect(() => stubServer.verify()).toThrow('larger than maxBodyBytes (100000)');
    expect((await record('x'.repeat(100_000))).text).toHaveLength(100_000);
  });

  test('the default is 256 MiB', async () => {
    const headers = { 'content-length': 256 * 2 ** 20 + 1 };
    await expect(nodeRequest('http://api.test/', { method: 'PUT', headers }, 'x')).rejects.toThrow('(268435456)');
    stubServer.takeUnmatched();
  });

  test.each([
    ['form', (key) => record(`${key}=1`, FORM)],
    ['query', (key) => fetch(`/?${key}=1`)],
  ])('a %s key may nest 32 levels', async (_, send) => {
    await send(`a${'[b]'.repeat(32)}`);
    await expect(send(`a${'[b]'.repeat(33)}`)).rejects.toThrow('nested deeper than the limit of 32 levels');
    expect(stubServer.takeUnmatched()).toHaveLength(1);
  });
});

test('multipart names are unescaped, and a binary part is bytes even without a filename', async () => {
  const body = Buffer.from(
    '--x\r\nContent-Disposition: form-data; name="a%22b"; filename="say %22hi%22 100%25.txt"\r\n\r\nhi\r\n' +
      '--x\r\nContent-Disposition: form-data; name="logo"\r\nContent-Type: image/png\r\n\r\n\x89P\r\n' +
      '--x\r\nContent-Disposition: form-data; name="meta"\r\nContent-Type: application/json\r\n\r\n{}\r\n--x--\r\n',
    'latin1',
  );
  expect((await record(body, 'multipart/form-data; boundary=x')).body).toMatchObject({
    'a"b': { filename: 'say "hi" 100%25.txt' },
    logo: { filename: '', type: 'image/png', bytes: Uint8Array.of(0x89, 0x50) },
    meta: '{}',
  });
});

describe.each([
  ['fetch', (url, signal) => fetch(url, { signal }).then((response) => response.text())],
  ['node:http', (url, signal) => nodeRequest(url, { signal })],
  ['HTTP/2', (url, signal) => http2.connect(url).request({}, { signal }).toArray()],
])('with %s, request.signal', (_, send) => {
  test('aborts when the client leaves, and a reply function may give up with it', async () => {
    const stub = stubServer.mockGet('/', ({ signal }) => setTimeout(60_000, {}, { signal }));
    const controller = new AbortController();
    const pending = send('http://api.example.test', controller.signal).catch(({ name }) => name);
    const { signal } = await stub.waitForRequest();
    expect([signal instanceof AbortSignal, signal.aborted]).toEqual([true, false]);
    const aborted = once(signal, 'abort');
    controller.abort();
    expect((await Promise.all([pending, aborted]))[0]).toBe('AbortError');
  });

  test('does not abort after a whole reply', async () => {
    await send('http://api.example.test', undefined);
    await setTimeout(5);
    expect([stubServer.requests[0].signal.aborted, Object.keys(stubServer.requests[0])]).toEqual([
      false,
      expect.not.arrayContaining(['signal']),
    ]);
  });
});

test('a limit past the size of any buffer still lets a body be decompressed', async () => {
  stubServer.configure({ maxBodyBytes: Number.MAX_SAFE_INTEGER });
  expect((await record(zlib.gzipSync('hi'), 'text/plain', { 'content-encoding': 'gzip' })).body).toBe('hi');
});
