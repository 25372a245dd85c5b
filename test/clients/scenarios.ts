import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import zlib from 'node:zlib';
import { sleep } from '../support/servers';

/** What a client is asked to do. */
export interface Ask {
  method?: string;
  headers?: Record<string, string>;
  body?: string | Uint8Array;
  /** Sent as multipart, with a field and a file. */
  multipart?: boolean;
  timeout?: number;
  /** When to abort: while waiting for the headers, or on the first bytes of the body. */
  abort?: 'waiting' | 'streaming';
}

export interface Scenario {
  ask?: Ask;
  /** The stub's reply. `ended` is to be called when its stream is cancelled. */
  reply: (ended: () => void) => object;
  /** What a real server does. Without one, the client aims at an origin that is unreachable in the named way. */
  real: ((request, response, ended: () => void) => unknown) | 'refused' | 'dns';
  /** What a real server does over HTTP/2, where that differs. */
  realHttp2?: (request, response) => unknown;
  /** Both sides must notice that the client has gone. */
  cancels?: boolean;
  /** The clients that can express it, if not all. */
  only?: RegExp;
}

const TEXT = { 'Content-Type': 'text/plain; charset=utf-8' };
const BINARY = { 'Content-Type': 'application/octet-stream' };
const LARGE = Buffer.alloc(3 * 2 ** 20, 'stubwright');

/** A scenario in which the server sends exactly this. */
function fixed(statusCode: number, headers: object, body?: string | Buffer, ask?: Ask): Scenario {
  const length = body === undefined ? {} : { 'Content-Length': Buffer.byteLength(body) };
  return {
    ask,
    reply: () => ({ statusCode, headers, body }),
    real: (_, response) => response.writeHead(statusCode, { ...headers, ...length }).end(body),
  };
}

const redirect = (status: number, ask?: Ask) => fixed(status, { Location: '/landing' }, undefined, ask);
const withEmptyBody = (scenario: Scenario): Scenario => ({
  ...scenario,
  real(request, response, ended) {
    response.setHeader('Content-Length', 0);
    (scenario.real as (...args) => unknown)(request, response, ended);
  },
});
const compressed = (coding: string, bytes: Buffer) => fixed(200, { ...TEXT, 'Content-Encoding': coding }, bytes);
const upload = (ask: Ask) => fixed(200, TEXT, 'stored', { method: 'POST', ...ask });

function streamed(source: (ended: () => void) => AsyncIterable<string>, more: Partial<Scenario> = {}): Scenario {
  return {
    reply: (ended) => ({ body: source(ended) }),
    real: (_, response, ended) =>
      pipeline(Readable.from(source(ended)), response.writeHead(200, BINARY)).catch(() => {}),
    ...more,
  };
}

function slow(ask: Ask): Scenario {
  return { ask, reply: () => ({ delay: 60_000 }), real: () => {} };
}

const JSON_POST = { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: '{"city":"Köln"}' };

export const scenarios: Record<string, Scenario> = {
  JSON: {
    ask: JSON_POST,
    reply: () => ({ statusCode: 201, body: { id: 1 } }),
    real: (_, response) =>
      response.writeHead(201, { 'Content-Type': 'application/json', 'Content-Length': 8 }).end('{"id":1}'),
  },
  'a 404': fixed(404, TEXT, 'nothing here'),
  'a status text of its own': {
    reply: () => ({ statusCode: 418, statusText: 'Brewing' }),
    real: (_, response) => response.writeHead(418, 'Brewing', { 'Content-Length': 0 }).end(),
  },
  'a status past 599': { ...withEmptyBody(fixed(999, {})), reply: () => ({ statusCode: 999, statusText: 'unknown' }) },
  trailers: {
    reply: () => ({ body: 'counted', trailers: { 'X-Sum': 7 } }),
    real: (_, response) => {
      response.writeHead(200, TEXT).write('counted');
      response.addTrailers({ 'X-Sum': '7' });
      response.end();
    },
  },
  'a 204': fixed(204, {}),
  'a 204 with a body': { ...fixed(204, {}), reply: () => ({ statusCode: 204, body: 'dropped' }) },
  'a 304': fixed(304, { ETag: '"1"' }),
  'HEAD with a body': fixed(200, TEXT, 'not sent', { method: 'HEAD' }),
  'repeated headers': fixed(200, { ...TEXT, 'Set-Cookie': ['a=1', 'b=2'], 'X-Tag': ['x', 'y'] }, 'ok'),
  'a Latin-1 header on a stream': {
    reply: () => ({ headers: { 'X-Tag': 'é' }, body: Readable.from(['x']) }),
    real: (_, response) => response.writeHead(200, { ...BINARY, 'X-Tag': 'é' }).end(Buffer.from('x')),
  },
  'a Latin-1 file name': {
    ...fixed(200, { ...TEXT, 'Content-Disposition': 'attachment; filename="é"' }, Buffer.from('x')),
    reply: () => ({ headers: { 'Content-Length': 1, 'Content-Disposition': 'attachment; filename="é"' }, body: 'x' }),
  },
  'a large binary reply': fixed(200, BINARY, LARGE),
  'a Response': {
    reply: () => new Response('shared', { headers: TEXT }),
    real: fixed(200, TEXT, 'shared').real,
  },
  gzip: compressed('gzip', zlib.gzipSync('squeezed')),
  deflate: compressed('deflate', zlib.deflateSync('squeezed')),
  brotli: compressed('br', zlib.brotliCompressSync('squeezed')),
  'a 301': withEmptyBody(redirect(301)),
  'a 302 after a POST': withEmptyBody(redirect(302, JSON_POST)),
  'a 307 after a POST': withEmptyBody(redirect(307, JSON_POST)),
  'a redirect loop': withEmptyBody(fixed(302, { Location: '/scenario' })),
  'a binary upload': upload({ headers: BINARY, body: LARGE }),
  multipart: upload({ multipart: true }),
  'GET with a body': {
    ...upload({ method: 'GET', headers: { ...TEXT, 'Content-Length': '4' }, body: 'body' }),
    only: /http|axios|undici/i,
  },
  'Expect: 100-continue': {
    ...upload({ headers: { ...BINARY, Expect: '100-continue' }, body: LARGE }),
    only: /http|axios|fetch/i,
  },
  'a stream without a length, on keep-alive': streamed(async function* () {
    yield* ['one', 'two'];
  }),
  'a stream that breaks': streamed(async function* () {
    yield 'one';
    await sleep(20);
    throw new Error('broken');
  }),
  'an abort while the body streams': streamed(
    async function* (ended) {
      try {
        for (;;) yield await sleep(5).then(() => 'more');
      } finally {
        ended();
      }
    },
    { ask: { abort: 'streaming' }, cancels: true },
  ),
  'an abort while waiting': slow({ abort: 'waiting' }),
  'a time-out': slow({ timeout: 300 }),
  'the fault hang': { ...slow({ timeout: 300 }), reply: () => ({ fault: 'hang' }) },
  'the fault reset': {
    reply: () => ({ fault: 'reset' }),
    real: (request) => (request.socket._parent ?? request.socket).resetAndDestroy(),
  },
  'the fault truncated': {
    reply: () => ({ fault: 'truncated', body: 'half of it' }),
    real: (request, response) =>
      response.writeHead(200, { ...TEXT, 'Content-Length': 10 }).write('half ', () => request.socket.end()),
    realHttp2: (request, response) =>
      response
        .writeHead(200, { ...TEXT, 'Content-Length': 10 })
        .write('half ', () => request.stream.destroy(new Error())),
  },
  'the fault refused': { reply: () => ({ fault: 'refused' }), real: 'refused' },
  'the fault dns': { reply: () => ({ fault: 'dns' }), real: 'dns' },
};
