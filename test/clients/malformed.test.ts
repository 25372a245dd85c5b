import http from 'node:http';
import net from 'node:net';
import zlib from 'node:zlib';
import fc from 'fast-check';
import { stubServer } from 'stubwright';
import { nodeRequest } from '../support/servers';

const API = 'http://api.example.test';
const pieces = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units), maxLength: 30, size: 'max' });

/** Valid bytes, with one stretch cut out and something else in its place. */
function damaged(valid: Buffer) {
  const place = fc.nat(valid.length);
  return fc
    .tuple(place, place, fc.uint8Array({ maxLength: 4 }))
    .map(([a, b, filler]) =>
      Buffer.concat([valid.subarray(0, Math.min(a, b)), filler, valid.subarray(Math.max(a, b))]),
    );
}

const MULTIPART = Buffer.from(
  '--x\r\nContent-Disposition: form-data; name="a[b]"\r\n\r\n1\r\n' +
    '--x\r\nContent-Disposition: form-data; name="f"; filename*=UTF-8\'\'%C3%B6\r\nContent-Type: text/plain; charset=latin1\r\n\r\nfile\r\n--x--\r\n',
);
const FORM = pieces(
  'a',
  '=',
  '&',
  '[',
  ']',
  '[]',
  '%',
  '%zz',
  '%C3',
  '+',
  '0',
  '__proto__',
  'length',
  '[x]'.repeat(12),
);

const bodies = {
  JSON: fc.tuple(
    fc.constant({ 'content-type': 'application/json' }),
    fc.oneof(
      damaged(Buffer.from('{"query":"{a}","a":[1,{"__proto__":"ö"}]}')),
      fc.constant(Buffer.from('['.repeat(50_000) + ']'.repeat(50_000))),
    ),
  ),
  forms: fc.tuple(
    fc.constant({ 'content-type': 'application/x-www-form-urlencoded' }),
    FORM.map((text) => Buffer.from(text)),
  ),
  multipart: fc.tuple(
    fc
      .constantFrom('; boundary=x', '; boundary="x', '', '; boundary=')
      .map((rest) => ({ 'content-type': `multipart/form-data${rest}` })),
    fc.oneof(
      damaged(MULTIPART),
      pieces('--x', '--', '\r\n', 'Content-Disposition: form-data', '; name="a"', '; filename=""', ' ').map((text) =>
        Buffer.from(text),
      ),
    ),
  ),
  encodings: fc.tuple(
    fc.record({
      'content-encoding': pieces('gzip', 'deflate', 'br', 'aws-chunked', 'zstd', ',', ' '),
      'content-type': pieces('text/plain', ';', 'charset=', 'utf-16', '"', 'x'),
    }),
    fc.oneof(
      damaged(zlib.gzipSync('hello')),
      damaged(zlib.brotliCompressSync('hello')),
      damaged(Buffer.from('5\r\nhello\r\n0\r\n\r\n')),
    ),
  ),
};

/** The request was answered, or it was refused or missed with a cause. Either way it is in the journal. */
async function expectHandled(send: () => Promise<unknown>) {
  stubServer.reset();
  stubServer.mock({ url: '/:any', body: { a: { b: 2 } }, query: { a: [1] } });
  stubServer.mock({ graphql: { operation: 'A' } });
  const error = await send().then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(stubServer.requests).toHaveLength(1);
  if (error) expect(error.message).toMatch(/^No stub matched [^]*To stub it|^Refused [^]*(limit of|not valid HTTP)/);
  expect(stubServer.takeUnmatched()).toHaveLength(error ? 1 : 0);
  expect(Object.keys(Object.prototype)).toEqual([]);
}

test.each(Object.entries(bodies))(
  'malformed %s are recorded as sent, or refused with a cause',
  async (_, arbitrary) => {
    const property = fc.asyncProperty(arbitrary, fc.boolean(), async ([headers, body], useFetch) => {
      const init = { method: 'POST', headers };
      await expectHandled(() =>
        useFetch ? fetch(`${API}/a`, { ...init, body }) : nodeRequest(`${API}/a`, init, body),
      );
      expect(body.equals(stubServer.requests[0].bytes)).toBe(true);
    });
    await fc.assert(property, { seed: 4, numRuns: 300 });
  },
);

test('malformed URLs are recorded, or refused with a cause', async () => {
  const path = fc
    .tuple(pieces('/', '%', '%2', '%C3', '%00', '..', ':', '*', '\\', 'ö', '#', '@', '[', 'http://'), FORM)
    .map((parts) => parts.join('?'));
  const property = fc.asyncProperty(path, fc.boolean(), (sent, useFetch) =>
    expectHandled(() => (useFetch ? fetch(`${API}/${sent}`) : nodeRequest(API, { path: sent }))),
  );
  await fc.assert(property, { seed: 5, numRuns: 400 });
});

test('what is not HTTP is refused with a cause', async () => {
  const error = await new Promise((done) => http.request(API, { method: 'INVENTED' }).on('error', done).end());
  expect(error.message).toMatch(/^Refused INVENTED \S+\n\nIt is not valid HTTP\/1.1.*Invalid method/);
  stubServer.takeUnmatched();
});

test('so is a method that fetch sends in lower case', async () => {
  stubServer.mock('*');
  await expect(fetch(API, { method: 'purge' })).rejects.toHaveProperty('cause.code', 'ERR_STUB_UNMATCHED');
  expect(() => stubServer.verify()).toThrow('It is not valid HTTP/1.1');
});

test('the real port outlives any bytes', async () => {
  const { url } = await stubServer.listen();
  const valid = Buffer.from('POST /a?b=1 HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n');
  stubServer.mock('*', { body: 'alive' });
  for (const bytes of fc.sample(damaged(valid), { seed: 6, numRuns: 200 })) {
    await new Promise((done) =>
      net
        .connect(Number(new URL(url).port), '127.0.0.1')
        .on('error', () => {})
        .on('close', done)
        .resume()
        .end(bytes),
    );
  }
  expect((await nodeRequest(url)).text).toBe('alive');
  expect(() => stubServer.verify()).toThrow('It is not valid HTTP/1.1');
});
