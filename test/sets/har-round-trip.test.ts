import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { stubServer } from 'stubwright';
import { har } from 'stubwright/har';
import { scratch } from '../support/child';
import { realServer } from '../support/servers';

let answer;
let url: string;
beforeAll(async () => ({ url } = await realServer((request, response) => answer(request, response))));

function send(path: string, headers = {}, body?: Uint8Array) {
  return new Promise<{ bytes: Buffer; coding: string; type: string }>((resolve, reject) => {
    const sent = request(url + path, { method: body ? 'POST' : 'GET', headers }, async (response) => {
      const bytes = Buffer.concat(await response.toArray());
      resolve({
        bytes,
        type: response.headers['content-type'],
        coding: response.headers['content-encoding'],
      });
    });
    sent.on('error', reject).end(body);
  });
}

/** Records what `work` sends, and then has the recording answer. */
async function record<Result>(work: () => Promise<Result>) {
  const file = join(scratch(), 'api.har');
  stubServer.reset();
  stubServer.use(har(file, { mode: 'record', only: `${url}/*` }));
  const result = await work();
  stubServer.reset();
  stubServer.use(har(file));
  return { result, saved: readFileSync(file, 'utf8') };
}

const CODINGS = {
  gzip: gzipSync,
  deflate: deflateSync,
  br: brotliCompressSync,
  identity: (bytes) => bytes,
  unknown: (bytes) => bytes,
};
const TYPES = [
  'text/plain',
  'text/csv',
  'text/html',
  'application/json',
  'application/xml',
  'application/x-www-form-urlencoded',
  'text/event-stream',
  'image/png',
  'application/octet-stream',
  'multipart/mixed; boundary=X',
];
const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.json(),
  fc.constantFrom('café', '\ufeffa', '\ufffd', '["1f8b"]', 'a\r\nb\0'),
);
const message = fc
  .record({
    type: fc.constantFrom(undefined, ...TYPES),
    charset: fc.constantFrom(
      '',
      '',
      ...['utf-8', 'iso-8859-1', 'utf-16le', 'shift_jis', 'bogus'].map((name) => `; charset=${name}`),
    ),
    coding: fc.constantFrom(undefined, undefined, ...Object.keys(CODINGS)),
    content: fc.oneof(
      fc.uint8Array(),
      fc.tuple(text, fc.constantFrom('utf8', 'latin1', 'utf16le')).map(([one, encoding]) => Buffer.from(one, encoding)),
    ),
  })
  .map(({ type, charset, coding, content }) => ({
    headers: { ...(type && { 'content-type': type + charset }), ...(coding && { 'content-encoding': coding }) },
    bytes: Buffer.from(coding ? CODINGS[coding](content) : content),
  }));

test('recording and replay give the same bytes, for any type, charset and coding', async () => {
  const exchanges = fc.sample(fc.tuple(message, message), { seed: 22, numRuns: 600 });
  exchanges.push([exchanges[0][0], { headers: { 'content-encoding': 'gzip' }, bytes: Buffer.alloc(0) }]);
  answer = (request, response) => {
    const { headers, bytes } = exchanges[request.url.slice(1)][1];
    request.resume().on('end', () => response.writeHead(200, headers).end(bytes));
  };
  const sendAll = async () => {
    const replies = [];
    for (const [index, [{ headers, bytes }]] of exchanges.entries())
      replies.push(await send(`/${index}`, headers, bytes));
    return replies;
  };
  const { result } = await record(sendAll);
  answer = undefined;
  expect(result.map(({ bytes }) => bytes)).toEqual(exchanges.map(([, reply]) => reply.bytes));
  expect(await sendAll()).toEqual(result);
});

test('text of an unknown charset is masked, and keeps its other bytes', async () => {
  const csv = (token) => Buffer.from(`café;https://a.test/?access_token=${token}\n`, 'latin1');
  answer = (_, response) => response.writeHead(200, { 'content-type': 'text/csv' }).end(csv('q7Zk2Lm9Xv4Bn8Rt'));
  await record(() => send('/'));
  expect((await send('/')).bytes).toEqual(csv('REDACTED'));
});

test.each([
  ['a query key', (n) => send(`/cfg?key=${['homepage_title', 'footer_text', 'x'][n]}`)],
  ['a Latin-1 body', (n) => send('/', { 'content-type': 'text/csv' }, Buffer.from('éèê'[n], 'latin1'))],
  ['a Latin-1 escape', (n) => send(`/?q=%E${n}`)],
  ['a cursor', (n) => send(`/?$skiptoken=q7Zk2Lm9Xv4Bn8Rt${n}`)],
])('requests that differ by %s keep their own replies', async (_, ask) => {
  let count = 0;
  answer = (_, response) => response.end(String(count++));
  await record(async () => [await ask(0), await ask(1)]);
  expect([String((await ask(1)).bytes), String((await ask(0)).bytes)]).toEqual(['1', '0']);
  await expect(ask(2)).rejects.toThrow('No stub matched');
  stubServer.takeUnmatched();
});

test('a warning names the requests that masking has made one, if their replies differ', async () => {
  const write = jest.spyOn(process.stderr, 'write').mockReturnValue(true);
  answer = (request, response) => response.end(request.url.startsWith('/same') ? '' : request.url.slice(-1));
  await record(async () => {
    for (const path of ['/same', '/other']) for (const n of [1, 2]) await send(`${path}?key=q7Zk2Lm9Xv4Bn8Rt${n}`);
  });
  const printed = write.mock.calls.join();
  write.mockRestore();
  expect(printed).toMatch(/differ only in a masked value.*"keep"\.\n {2}GET \S+\/other\?key=REDACTED\n$/);
});

test('cursors, rate limits and the keys of rows are kept, and keys that are credentials are not', async () => {
  const uuid = (n) => `${n}f1c9a52-7be3-4d10-9a6c-52e8d41b7c03`;
  const kept = {
    nextForwardToken: 'f/3184q7Zk2Lm9Xv4Bn8',
    '@odata.nextLink': '/u?$skiptoken=Xv4Bn8Rt1Wc5Yh3J',
    rows: [{ key: uuid(1) }],
  };
  const body = JSON.stringify({ ...kept, key: uuid(2), api_keys: [{ key: uuid(3) }] });
  answer = (_, response) =>
    response
      .writeHead(200, { 'x-ratelimit-reset-tokens': '4m12s', 'x-ratelimit-bypass-token': 'Bn8Rt1Wc5Yh3Jd6F' })
      .end(body);
  const { saved } = await record(() => send('/'));
  expect(JSON.parse(String((await send('/')).bytes))).toEqual({
    ...kept,
    key: 'REDACTED',
    api_keys: [{ key: 'REDACTED' }],
  });
  expect(saved).toContain('4m12s');
  expect(saved).not.toContain('Bn8Rt1Wc5Yh3Jd6F');
});
