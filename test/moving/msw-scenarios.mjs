// Runs every scenario on the msw that its argument names, and prints what each saw.
import https from 'node:https';
import { WebSocket as UndiciWebSocket } from 'undici';

globalThis.WebSocket ??= UndiciWebSocket;
globalThis.EventSource ??= class {};
const { delay, graphql, http, HttpResponse, sse, ws } = await import(process.argv[2]);
const { setupServer } = await import(`${process.argv[2]}/node`);

const API = 'https://api.test';
const says = (path, text, options) => http.get(API + path, () => HttpResponse.text(text), options);
const send = (path, init) =>
  fetch(API + path, init).then(
    async (response) => [response.status, response.headers.get('content-type'), await response.text()],
    () => 'refused',
  );
const inTurn = async (...steps) => {
  const seen = [];
  for (const step of steps) seen.push(await (typeof step === 'function' ? step() : send(...[step].flat())));
  return seen;
};
const post = (body) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(body),
});
const chat = ws.link('wss://chat.test/rooms/:id');

/** The first handlers, and what to do with the server. */
const SCENARIOS = {
  'use and resetHandlers': [
    [says('/a', 'first'), says('/a', 'second')],
    (server) =>
      inTurn(
        ...['/a', () => server.use(says('/a', 'one'), says('/a', 'two'), says('/b', 'b')), '/a', '/b'],
        ...[() => server.use(says('/a', 'three')), '/a', () => server.listHandlers().map(({ info }) => info.header)],
        ...[() => server.resetHandlers(), '/a', '/b', () => server.resetHandlers(says('/b', 'new')), '/a', '/b'],
        ...[() => server.resetHandlers(), '/b'],
      ),
  ],
  'once and restoreHandlers': [
    [says('/a', 'once', { once: true }), says('/a', 'later')],
    (server) => inTurn('/a', '/a', () => server.restoreHandlers(), '/a', '/a'),
  ],
  'generators and fall-through': [
    [
      http.all('*', () => undefined),
      http.get(`${API}/steps`, function* () {
        yield HttpResponse.json({ step: 1 }, { status: 202 });
        return HttpResponse.json({ step: 2 });
      }),
    ],
    () => inTurn('/steps', '/steps', '/steps'),
  ],
  'what a handler is given': [
    [
      http.post(`${API}/files/:id/:rest*`, async ({ request, params, cookies }) => {
        const { url, method, credentials, cache, redirect } = request;
        return HttpResponse.json([url, method, credentials, cache, redirect, params, cookies, await request.json()]);
      }),
    ],
    () =>
      inTurn(
        ['/files/7/a/b?c=1', post({ a: 1 })],
        [
          '/files/8',
          { ...post([]), credentials: 'include', cache: 'no-store', redirect: 'manual', headers: { cookie: 'a=1' } },
        ],
      ),
  ],
  'errors, delays and redirects': [
    [
      http.get(`${API}/offline`, () => HttpResponse.error()),
      http.get(`${API}/thrown`, () => Promise.reject(HttpResponse.json({}, { status: 401 }))),
      http.get(`${API}/slow`, () => delay(10).then(() => HttpResponse.xml('<a/>'))),
      http.get(`${API}/old`, () => HttpResponse.redirect(`${API}/slow`, 302)),
    ],
    () => inTurn('/offline', '/thrown', '/slow', '/old'),
  ],
  boundary: [
    [says('/a', 'first')],
    async (server) => {
      const within = server.boundary(async (text) => {
        server.use(says('/a', text));
        await delay(5);
        return inTurn('/a', () => server.resetHandlers(), '/a');
      });
      return [await Promise.all(['x', 'y'].map(within)), await send('/a'), server.listHandlers().length];
    },
  ],
  isUsed: [
    [says('/a', 'a'), says('/b', 'b')],
    (server) => inTurn('/a', () => server.listHandlers().map(({ isUsed }) => isUsed)),
  ],
  cookies: [
    [
      http.get(`${API}/in`, () => HttpResponse.text('', { headers: { 'Set-Cookie': 'id=7; Path=/' } })),
      http.get(`${API}/out`, () => HttpResponse.text('', { headers: { 'Set-Cookie': 'id=; Path=/; Max-Age=0' } })),
      http.get(`${API}/me`, ({ cookies }) => HttpResponse.json([cookies.id])),
    ],
    () => inTurn('/me', '/in', '/me', '/out', '/me'),
  ],
  GraphQL: [
    [
      graphql.query('User', ({ variables }) => HttpResponse.json({ data: variables })),
      graphql.link(`${API}/other`).mutation('Save', () => HttpResponse.json({ errors: [{ message: 'no' }] })),
    ],
    () =>
      inTurn(
        ['/graphql', post({ query: 'query User { a }', variables: { id: 1 } })],
        ['/other', post({ query: 'mutation Save { a }' })],
        ['/graphql', post({ query: 'mutation Save { a }' })],
      ),
  ],
  'node:https': [
    [says('/a', 'hi')],
    () =>
      new Promise((done) =>
        https.get(`${API}/a`, (response) =>
          response.toArray().then((chunks) => done([response.statusCode, String(chunks)])),
        ),
      ),
  ],
  events: [
    [says('/a', 'hi')],
    async (server) => {
      const seen = [];
      const reads = [];
      for (const name of ['request:start', 'request:match', 'request:unhandled', 'request:end']) {
        server.events.on(name, ({ request, requestId }) => void seen.push([name, request.url, typeof requestId]));
      }
      server.events.on('response:mocked', ({ response }) => void reads.push(response.text()));
      await inTurn('/a', '/b', () => server.events.removeAllListeners(), '/a');
      return [seen, await Promise.all(reads)];
    },
  ],
  sse: [
    [
      sse(
        `${API}/events`,
        ({ client }) => (client.send({ event: 'a', data: { n: 1 } }), setTimeout(() => client.close(), 10)),
      ),
    ],
    () => inTurn(['/events', { headers: { accept: 'text/event-stream' } }], '/events'),
  ],
  'events of any type, with options': [
    [says('/a', 'hi')],
    async (server) => {
      const [seen, controller] = [[], new AbortController()];
      server.events.on('*', (event) => void seen.push([event.type, event instanceof MessageEvent]));
      server.events.on('request:start', () => void seen.push('until aborted'), { signal: controller.signal });
      server.events.on('request:match', () => void seen.push('once'), { once: true });
      await inTurn('/a', () => controller.abort(), '/a');
      return seen;
    },
  ],
  ws: [
    [
      says('/a', 'hi'),
      chat.addEventListener('connection', ({ client, params }) => {
        client.send(`room ${params.id} at ${client.url.pathname}`);
        client.addEventListener('message', (event) => {
          const { data } = event;
          if (data === 'bye') client.close(4000, `${event instanceof MessageEvent} ${event.origin}`);
          else chat.broadcast(typeof data === 'string' ? data.toUpperCase() : `${data.byteLength} bytes`);
        });
      }),
    ],
    () =>
      new Promise((done) => {
        const seen = [];
        const next = ['{"a":"b"}', Uint8Array.of(91, 93), 'bye'];
        const socket = new WebSocket('wss://chat.test/rooms/7');
        socket.addEventListener(
          'message',
          ({ data }) => (seen.push(data), setTimeout(() => socket.send(next.shift()))),
        );
        socket.addEventListener('close', ({ code, reason }) => done([...seen, code, reason]));
      }),
  ],
};

const seen = {};
for (const [name, [handlers, act]] of Object.entries(SCENARIOS)) {
  const server = setupServer(...handlers);
  server.listen();
  seen[name] = await act(server);
  server.close();
}
process.stdout.write(JSON.stringify(seen), () => process.exit());
