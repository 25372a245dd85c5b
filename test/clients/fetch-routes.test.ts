import { once } from 'node:events';
import http from 'node:http';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { runInThisContext } from 'node:vm';
import fc from 'fast-check';
import { stubServer } from 'stubwright';
import { childJest, PRELUDE, scratch, script } from '../support/child';
import { LOOPBACK_HEADERS, realServer } from '../support/servers';

const nodeFetch: typeof fetch = runInThisContext('fetch');
const API = 'http://api.example.test';

function form() {
  const fields = new FormData();
  fields.append('file', new Blob(['a,b'], { type: 'text/csv' }), 'a.csv');
  return fields;
}

function spent() {
  const stream = new Blob(['spent']).stream();
  const reader = stream.getReader();
  reader.read().catch(() => {});
  reader.releaseLock();
  return stream;
}

/** Each is made anew for each of the two calls. */
const BODIES = {
  none: () => undefined,
  null: () => null,
  empty: () => '',
  text: () => 'Köln \ud800',
  number: () => 7,
  object: () => ({}),
  bytes: () => Uint8Array.of(0, 255),
  'no bytes': () => new Uint8Array(),
  blob: () => new Blob(['blob'], { type: 'image/png' }),
  params: () => new URLSearchParams({ a: '1 2' }),
  form,
  stream: () => new Blob(['stream']).stream(),
  'node stream': () => Readable.from([Buffer.from('node')]),
  spent,
};

const mostly = (usual, ...rare) => fc.oneof({ arbitrary: usual, weight: 12 }, fc.constantFrom(...rare));
const seldom = (...values) => mostly(fc.constant(undefined), ...values);
const header = mostly(
  fc.constantFrom(
    ['X-Id', '1'],
    ['x-id', ' 2 '],
    ['Accept', 'text/html'],
    ['Content-Type', 'text/csv'],
    ['Cookie', 'a=1'],
    ['User-Agent', 'mine'],
    ['Accept-Encoding', 'br'],
    ['Authorization', 'dummy'],
    ['Referer', 'http://page.test/'],
    ['X-Latin', 'é'],
    ['X-Empty', ''],
    ['Origin', 'http://page.test'],
  ),
  ...[
    ['Range', 'bytes=0-1'],
    ['If-None-Match', '"1"'],
    ['Host', 'other.test'],
    ['Connection', 'close'],
    ['Expect', '100-continue'],
  ],
  ...[
    ['Sec-Fetch-Mode', 'navigate'],
    ['Keep-Alive', '1'],
    ['bad name', '1'],
    ['X-Wide', '€'],
    ['X-Control', '\x01'],
    ['Transfer-Encoding', 'chunked'],
  ],
);

const calls = fc.record({
  spelling: fc.constantFrom('string', 'URL', 'Request', 'Request and init', 'Request as init'),
  path: mostly(fc.constantFrom('/a', '/a?b=1#c', '/ä b', '/a/../b?'), '/%zz', '//a'),
  status: mostly(fc.constant(200), 204, 304, 401, 404, 600),
  body: fc.oneof(fc.constant('none'), fc.constantFrom(...Object.keys(BODIES))),
  options: fc.record({
    method: mostly(
      fc.constantFrom(undefined, 'GET', 'HEAD', 'POST', 'post', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'),
      'TRACE',
      'CONNECT',
      'PURGE',
      'PROPFIND',
      'QUERY',
      'a b',
      '',
    ),
    headers: fc.option(fc.array(header, { maxLength: 3 }), { nil: undefined }),
    duplex: fc.constantFrom(undefined, 'half', 'half'),
    mode: seldom('cors', 'no-cors', 'same-origin', 'navigate', 'wrong'),
    cache: seldom('default', 'no-store', 'no-cache', 'reload', 'force-cache', 'only-if-cached'),
    credentials: seldom('include', 'omit', 'wrong'),
    redirect: seldom('manual', 'error', 'wrong'),
    referrer: seldom('', 'about:client', 'http://page.test/from', 'no url'),
    referrerPolicy: seldom('no-referrer', 'unsafe-url', 'wrong'),
    integrity: seldom('', 'sha256-wrong'),
    keepalive: seldom(true, false),
    signal: seldom('live', 'aborted', 'wrong'),
  }),
});

async function observe(send, origin, { spelling, path, body, options }, received) {
  const signals = { live: new AbortController().signal, aborted: AbortSignal.abort(), wrong: {} };
  const given = { ...options, body: BODIES[body](), signal: signals[options.signal] };
  const init = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  const url = origin + path;
  const args = {
    string: () => [url, init],
    URL: () => [new URL(url), init],
    Request: () => [new Request(url, init)],
    'Request and init': () => [new Request(url, { headers: { 'x-first': '1' } }), init],
    'Request as init': () => [url, new Request(url, init)],
  };
  let result;
  try {
    const response = await send(...args[spelling]());
    const { status, ok, type, redirected } = response;
    result = {
      status,
      ok,
      type,
      redirected,
      url: response.url,
      id: response.headers.get('x-id'),
      text: await response.text(),
    };
  } catch (error) {
    result = { rejected: error.name };
  }
  // A request that fails on its way may or may not have arrived.
  const text = JSON.stringify({ result, received: result.rejected ? [] : received() });
  return JSON.parse(text.replaceAll(new URL(origin).host, 'HOST').replace(/formdata-undici-\d+/g, 'BOUNDARY'));
}

test('for random arguments, a stub and a real server agree on rejection, the request and the result', async () => {
  let status = 200;
  let arrived = [];
  const { url } = await realServer(async (request, response) => {
    const chunks = await request.toArray().catch(() => []);
    const headers = Object.fromEntries(
      Object.entries(request.headersDistinct)
        .filter(([name]) => !LOOPBACK_HEADERS.includes(name))
        .map(([name, values]) => [name, values.join(', ')]),
    );
    arrived.push({
      method: request.method,
      path: request.url.split('?')[0],
      headers,
      bytes: Buffer.concat(chunks).toString('latin1'),
    });
    response.writeHead(status, { 'X-Id': '7' }).end('reply');
  });
  const journal = () =>
    stubServer.requests.map(({ method, path, headers, bytes }) => ({
      method,
      path,
      headers: Object.fromEntries(Object.entries(headers).filter(([name]) => !LOOPBACK_HEADERS.includes(name))),
      bytes: Buffer.from(bytes).toString('latin1'),
    }));
  const counts = { rejected: 0, answered: 0 };
  const property = fc.asyncProperty(calls, async (call) => {
    [status, arrived] = [call.status, []];
    const real = await observe(nodeFetch, url, call, () => arrived);
    stubServer.reset();
    stubServer.mock('*', { statusCode: status, headers: { 'X-Id': 7 }, body: 'reply' });
    expect(await observe(fetch, API, call, journal)).toEqual(real);
    counts[real.result.rejected ? 'rejected' : 'answered']++;
  });
  await fc.assert(property, { seed: 9, numRuns: 1200 });
  expect(Math.min(counts.rejected, counts.answered)).toBeGreaterThan(300);
});

test('both routes give the same request and the same response', async () => {
  stubServer.mockPost('/', { body: { a: 1 } });
  const init = { method: 'POST', body: 'x', headers: { 'X-Id': '1' } };
  const responses = [
    await fetch('https://api.example.test', init),
    await fetch(new Request('https://api.example.test', init)),
  ];
  expect(stubServer.requests[0]).toStrictEqual(stubServer.requests[1]);
  expect([...responses[0].headers]).toEqual([...responses[1].headers]);
});

test('a body without a method, and a retry with a spent stream, are rejected', async () => {
  stubServer.mock('*');
  await expect(fetch(API, { body: 'x' })).rejects.toHaveProperty('name', 'TypeError');
  for (const body of [new Blob(['x']).stream(), Readable.from([Buffer.from('x')])]) {
    const send = () => fetch(API, { method: 'POST', body, duplex: 'half' });
    await send();
    await expect(send()).rejects.toHaveProperty('name', 'TypeError');
  }
  expect(stubServer.requests.map(({ text }) => text)).toEqual(['x', 'x']);
});

test('a global dispatcher on a Unix socket sends no header of ours', async () => {
  const socketPath = join(scratch(), 'app.sock');
  const server = http.createServer((request, response) => response.end(JSON.stringify(request.headers)));
  await once(server.listen(socketPath), 'listening');
  const [before, during] = await script(`
    import { Agent, setGlobalDispatcher } from 'undici';
    setGlobalDispatcher(new Agent({ connect: { socketPath: ${JSON.stringify(socketPath)} } }));
    const send = async () => (await fetch('http://localhost/')).json();
    const before = await send();
    (await import('stubwright')).stubServer.start();
    console.log(JSON.stringify([before, await send()]));`);
  server.close().closeAllConnections();
  expect(during).toEqual(before);
});

test("OpenTelemetry's undici instrumentation gets a span for each fetch, and sends traceparent", async () => {
  const seen = await script(
    `const { trace } = require('@opentelemetry/api');
    const { UndiciInstrumentation } = require('@opentelemetry/instrumentation-undici');
    const { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } = require('@opentelemetry/sdk-trace-node');
    const exporter = new InMemorySpanExporter();
    const started = [];
    const counter = { onStart: (span) => started.push(span.name), onEnd() {} };
    new NodeTracerProvider({ spanProcessors: [counter, new SimpleSpanProcessor(exporter)] }).register();
    new UndiciInstrumentation();
    const stub = require('stubwright').stubServer.mockGet('/');
    trace.getTracer('test').startActiveSpan('parent', async (parent) => {
      await (await fetch('${API}/')).text();
      const { traceId } = parent.spanContext();
      const spans = exporter.getFinishedSpans().map((span) => span.attributes['http.response.status_code']);
      console.log(JSON.stringify({ started, spans, isLinked: stub.requests[0].headers.traceparent.includes(traceId) }));
    });`,
    'script.cjs',
  );
  expect(seen).toEqual({ started: ['parent', 'GET'], spans: [200], isLinked: true });
});

test('fetches that queue in a global dispatcher keep their own tests', async () => {
  const setup = `const { Agent, setGlobalDispatcher } = require('undici'); module.exports = () => setGlobalDispatcher(new Agent({ connections: 1 }));`;
  const source = `${PRELUDE} test.concurrent.each([1, 2, 3, 4])('%i', async (n) => {
    stubServer.mockGet('/me', { body: n, delay: 5 });
    expect(await (await fetch('/me')).json()).toBe(n);
  });`;
  const { passed } = await childJest(
    { 'setup.js': setup, 'a.test.js': source },
    { config: { globalSetup: './setup.js' } },
  );
  expect(passed).toHaveLength(4);
});

test('a whole reply can still be read after a stop', async () => {
  const lengths = await script(`
    import { get } from 'node:http';
    import { stubServer } from 'stubwright';
    const lengths = [];
    for (const size of [1e3, 7e4, 3e5]) {
      stubServer.mockGet('/', { body: 'a'.repeat(size) });
      const responses = [await fetch('/', { cache: 'no-store' }), await new Promise((done) => get('${API}', done))];
      await new Promise(setImmediate);
      stubServer.stop();
      await new Promise((done) => setTimeout(done, 5));
      lengths.push((await responses[0].text()).length, Buffer.concat(await responses[1].toArray()).length);
    }
    console.log(JSON.stringify(lengths));`);
  expect(lengths).toEqual([1e3, 1e3, 7e4, 7e4, 3e5, 3e5]);
});

test.each([
  'http://api.test',
  'https://api.test',
  'http://localhost',
  'http://a.localhost',
  'http://127.0.0.2',
  'http://[::1]',
])("a plain fetch to %s has the headers that Node's own gives it", async (origin) => {
  const stub = stubServer.mockGet('/');
  await fetch(origin);
  await nodeFetch(origin);
  expect(stub.requests[0].headers).toEqual(stub.requests[1].headers);
});

test.each(['Request', 'Response', 'Headers'])('a mock of %s during the first fetch breaks no fetch', async (name) => {
  const texts = await script(`
    import { stubServer } from 'stubwright';
    stubServer.mockGet('/', { body: 'ok' });
    const text = async () => (await fetch('/')).text(), real = ${name};
    globalThis.${name} = class {};
    const first = await text();
    globalThis.${name} = real;
    console.log(JSON.stringify([first, await text()]));`);
  expect(texts).toEqual(['ok', 'ok']);
});
