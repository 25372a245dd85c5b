import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import { runInThisContext } from 'node:vm';
import { gzipSync } from 'node:zlib';
import { stubServer } from 'stubwright';
import { ROOT } from '../support/child';
import { realServer, sleep } from '../support/servers';

// Each call goes to a real server, to a stub through our fetch, and to the same stub through Node's own fetch.

const nodeFetch: typeof fetch = runInThisContext('fetch');
const API = 'http://api.example.test';
const TEXT = { 'Content-Type': 'text/plain' };

const REPLIES = {
  text: { headers: TEXT, body: 'Köln' },
  json: { statusCode: 201, statusText: 'Made', headers: { 'Content-Type': 'application/json' }, body: '{"a":1}' },
  form: { headers: { 'Content-Type': 'application/x-www-form-urlencoded' }, body: 'a=1&a=2' },
  empty: { headers: TEXT, body: '' },
  'no content': { statusCode: 204 },
  'reset content': { statusCode: 205, headers: { 'Content-Length': '0' } },
  error: { statusCode: 503, headers: { ...TEXT, 'Set-Cookie': ['a=1', 'b=2'], 'X-Id': ['1', '2'] }, body: 'down' },
  'odd headers': { headers: { ...TEXT, 'X-Latin': 'é', 'X-Pad': ' a ', 'X-Empty': '' }, body: '\ufeffx' },
  gzip: { headers: { ...TEXT, 'Content-Encoding': 'gzip' }, body: gzipSync('zipped') },
  redirect: { statusCode: 302, headers: { ...TEXT, Location: '/text' }, body: '' },
};

/** The replies that our fetch hands over itself. */
const WHOLE = Object.keys(REPLIES).filter((name) => name !== 'gzip' && name !== 'redirect');

const visibleHeaders = (headers) => [...headers].filter(([name]) => !/^(date|connection|keep-alive)$/.test(name));
const fieldsOf = ({ status, statusText, ok, url, type, redirected, bodyUsed, body, headers }) => ({
  ...{ status, statusText, ok, url, type, redirected, bodyUsed, hasBody: body !== null },
  headers: visibleHeaders(headers),
});

/** All that a caller can see of a response. */
const USES = {
  fields: fieldsOf,
  class: (response) => [response.constructor === Response, response.headers.constructor === Headers, String(response)],
  JSON: (response) => [JSON.stringify(response), Object.keys(response), Object.keys(response.headers)],
  inspect: (response) => inspect(response, { depth: 0 }).replace(/headers: Headers \{[^}]*\}/, ''),
  cookies: (response) => response.headers.getSetCookie(),
  'a change of headers': (response) => response.headers.set('a', 'b'),
  'a copy of the headers': (response) => visibleHeaders(new Response(null, response).headers),
  text: async (response) => [await response.text(), response.bodyUsed],
  json: (response) => response.json(),
  bytes: async (response) => [...new Uint8Array(await response.arrayBuffer())],
  blob: async (response) => response.blob().then(({ type, size }) => [type, size]),
  formData: async (response) => [...(await response.formData())],
  'a second read': (response) => response.text().then(() => response.text()),
  chunks: async (response) => String(Buffer.concat(await Readable.from(response.body ?? []).toArray())),
  'a reader with a buffer': async (response) => {
    const reader = response.body?.getReader({ mode: 'byob' });
    const read = [];
    for (let part; reader && !(part = await reader.read(new Uint8Array(2))).done;) read.push(...part.value);
    return read;
  },
  cancel: async (response) => [await response.body?.cancel(), response.bodyUsed],
  clone: async (response) => {
    const clone = response.clone().clone();
    return [fieldsOf(clone), await clone.text(), await response.text()];
  },
  'a clone after a read': (response) => response.text().then(() => fieldsOf(response.clone())),
  'a read after an abort': (response, controller) => (controller.abort(), response.text()),
  'a read after an abort with a reason': (response, controller) => (controller.abort('why'), response.text()),
  'a reader after an abort': (response, controller) => (controller.abort('why'), response.body?.getReader().read()),
  'an abort after a read': (response, controller) => response.text().finally(() => controller.abort()),
  'own properties': (response) => Object.getOwnPropertyNames(response),
  "the prototype's clone": (response) => fieldsOf(Response.prototype.clone.call(response)),
  "the prototype's set": (response) => Headers.prototype.set.call(response.headers, 'a', 'b'),
};

/** Each is a row of the manual's table, and holds only for a whole reply to our own fetch. */
const DIFFERENCES = {
  'own properties': '`url`, `type` and `clone` are its own properties',
  "the prototype's clone": '`Response.prototype.clone.call(response)`',
  "the prototype's set": '`Headers.prototype.set.call(response.headers, …)`',
  ...(parseInt(process.versions.node) < 24 && {
    'a read after an abort': 'a reply with no body reads as empty',
    'a read after an abort with a reason': "rejects with the signal's reason",
  }),
};

const CALLS = {
  plain: (url) => [url],
  'a signal': (url, signal) => [`${url}#part`, { signal }],
  'a Request': (url, signal) => [new Request(url, { signal })],
  HEAD: (url, signal) => [url, { method: 'HEAD', signal }],
  POST: (url, signal) => [url, { method: 'POST', body: new URLSearchParams({ a: '1' }), signal }],
};

const failure = (error) => ({ threw: error?.name ?? error, cause: error?.cause?.message });

async function observe(send, origin, call, reply, use) {
  const controller = new AbortController();
  const args = CALLS[call](`${origin}/${encodeURIComponent(reply)}`, controller.signal);
  const response = await send(...args);
  // So that the whole body has come.
  if (use.includes('abort')) await sleep(2);
  const seen = await (async () => USES[use](response, controller))().catch(failure);
  return JSON.stringify([seen]).replaceAll(origin, 'ORIGIN');
}

let real: string;
beforeAll(async () => {
  const server = await realServer(({ url }, response) => {
    const { statusCode = 200, statusText, headers, body } = REPLIES[decodeURIComponent(url.slice(1))];
    const length = body === undefined ? {} : { 'Content-Length': Buffer.byteLength(body) };
    response.writeHead(statusCode, statusText, { ...headers, ...length }).end(body && Buffer.from(body));
  });
  real = server.url;
});

test.each(Object.keys(USES))('both routes and a real server agree on %s', async (use) => {
  stubServer.mock('/:name', ({ params }) => REPLIES[params.name]);
  const differing = [];
  for (const call of Object.keys(CALLS)) {
    for (const reply of Object.keys(REPLIES)) {
      const expected = await observe(nodeFetch, real, call, reply, use);
      const [overWire, ours] = [
        await observe(nodeFetch, API, call, reply, use),
        await observe(fetch, API, call, reply, use),
      ];
      expect([call, reply, overWire]).toEqual([call, reply, expected]);
      if (ours !== expected && DIFFERENCES[use] && WHOLE.includes(reply)) differing.push(reply);
      else expect([call, reply, ours]).toEqual([call, reply, expected]);
    }
  }
  expect(differing.length > 0).toBe(use in DIFFERENCES);
});

test('the manual has each difference', () => {
  const manual = readFileSync(join(ROOT, 'docs/limits.md'), 'utf8');
  expect(Object.values(DIFFERENCES).filter((text) => !manual.includes(text))).toEqual([]);
});

describe.each([
  [
    'a real server',
    async () =>
      (
        await realServer((request, reply) =>
          request.toArray().then(
            (all) => reply.end(all.join('')),
            () => {},
          ),
        )
      ).url,
  ],
  ['a stub', () => (stubServer.mock('*', ({ text }) => ({ body: text })), API)],
])('against %s', (kind, start) => {
  const send = kind === 'a stub' ? (url, init) => fetch(url, init) : nodeFetch;
  const upload = async (body, signal?) => send(await start(), { method: 'POST', body, duplex: 'half', signal });

  test.each([
    ['text', (text) => text],
    ['bytes', (text) => Buffer.from(text)],
  ])('an upload of %s may have an empty chunk, and its stream is locked', async (_, chunkOf) => {
    let wasLocked;
    function* chunks() {
      yield* ['a', '', 'b'].map(chunkOf);
      wasLocked = body.locked;
    }
    const body = ReadableStream.from(chunks());
    const url = await start();
    const response = await send(url, { method: 'POST', body, duplex: 'half' });
    expect([await response.text(), wasLocked]).toEqual(['ab', true]);
  });

  test('a signal that has aborted cancels an upload', async () => {
    const cancel = jest.fn();
    await expect(upload(new ReadableStream({ cancel }), AbortSignal.abort('why'))).rejects.toBe('why');
    await sleep(5);
    expect(cancel.mock.calls).toEqual([['why']]);
  });

  test('a port that the Fetch standard blocks is never reached', async () => {
    await start();
    await expect(send('http://127.0.0.1:6000', {})).rejects.toHaveProperty('cause.message', 'bad port');
    expect(stubServer.requests).toEqual([]);
  });
});
