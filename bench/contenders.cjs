// Each tool behind one interface: `start()`, `reset()`, `stop()`, and `origin`, which is where to aim. For GET:
// `stub(path, body)`, `stubQuery(path, query, body)`, `stubRegExp(regExp, body)`, `redirect(path, location)` and
// `stream(path, chunks)`. Some have `stubHeader(path, headers, body)` and `stubOnce(path, body)`.

const ORIGIN = 'http://api.example.test';

const toRegExp = (path) => new RegExp(`^${path.replace(/:\w+/g, '[^/]+')}$`);
const hasQuery = (url, query) => Object.entries(query).every(([key, value]) => url.searchParams.get(key) === value);

async function* each(chunks) {
  yield* chunks;
}

exports.stubwright = () => {
  const { stubServer } = require('stubwright');
  return {
    origin: ORIGIN,
    isNewestFirst: true,
    stub: (path, body) => stubServer.mockGet(ORIGIN + path, { body }),
    stubQuery: (path, query, body) => stubServer.mockGet({ url: ORIGIN + path, query }, { body }),
    stubRegExp: (regExp, body) => stubServer.mockGet(regExp, { body }),
    stubHeader: (path, headers, body) => stubServer.mockGet({ url: ORIGIN + path, headers }, { body }),
    stubOnce: (path, body) => stubServer.mockGet(ORIGIN + path, { body }, { times: 1 }),
    redirect: (path, location) => stubServer.mockGet(ORIGIN + path, { statusCode: 302, headers: { location } }),
    stream: (path, chunks) => stubServer.mockGet(ORIGIN + path, () => ({ body: each(chunks) })),
    reset: () => stubServer.reset(),
  };
};

exports.msw = () => {
  const { http, HttpResponse } = require('msw');
  const server = require('msw/node').setupServer();
  const get = (path, resolve) => server.use(http.get(typeof path === 'string' ? ORIGIN + path : path, resolve));
  return {
    origin: ORIGIN,
    start: () => server.listen({ onUnhandledRequest: 'error' }),
    stub: (path, body) => get(path, () => HttpResponse.json(body)),
    stubQuery: (path, query, body) =>
      get(path, ({ request }) => (hasQuery(new URL(request.url), query) ? HttpResponse.json(body) : undefined)),
    stubRegExp: (regExp, body) => get(regExp, () => HttpResponse.json(body)),
    redirect: (path, location) => get(path, () => new HttpResponse(null, { status: 302, headers: { location } })),
    stream: (path, chunks) => get(path, () => new HttpResponse(ReadableStream.from(each(chunks)))),
    reset: () => server.resetHandlers(),
    stop: () => server.close(),
  };
};

exports.nock = () => {
  const nock = require('nock');
  const get = (path) => nock(ORIGIN).persist().get(path);
  return {
    origin: ORIGIN,
    start: () => nock.disableNetConnect(),
    stub: (path, body) => get(path.includes(':') ? toRegExp(path) : path).reply(200, body),
    stubQuery: (path, query, body) => get(path).query(query).reply(200, body),
    stubRegExp: (regExp, body) => get(regExp).reply(200, body),
    redirect: (path, location) => get(path).reply(302, '', { location }),
    stream: (path, chunks) => get(path).reply(200, () => require('node:stream').Readable.from(each(chunks))),
    reset: () => nock.cleanAll(),
    stop: () => nock.restore(),
  };
};

exports['fetch-mock'] = () => {
  const fetchMock = require('fetch-mock').default;
  return {
    origin: ORIGIN,
    start: () => fetchMock.mockGlobal(),
    stub: (path, body) => fetchMock.get(path.includes(':') ? `express:${path}` : ORIGIN + path, body),
    stubQuery: (path, query, body) => fetchMock.get({ url: ORIGIN + path, query }, body),
    stubRegExp: (regExp, body) => fetchMock.get(regExp, body),
    stubHeader: (path, headers, body) => fetchMock.get({ url: ORIGIN + path, headers }, body),
    stubOnce: (path, body) => fetchMock.getOnce(ORIGIN + path, body),
    reset: () => fetchMock.removeRoutes().clearHistory(),
  };
};

exports.MockAgent = () => {
  const { MockAgent } = require('undici');
  const nodeFetch = fetch;
  let dispatcher;
  const reset = () => (dispatcher = new MockAgent()).disableNetConnect();
  const options = { headers: { 'content-type': 'application/json' } };
  const get = (match) => dispatcher.get(ORIGIN).intercept(match);
  const json = (match, body) => get(match).reply(200, body, options).persist();
  return {
    origin: ORIGIN,
    start() {
      reset();
      // In Jest, setGlobalDispatcher does not reach Node's fetch.
      globalThis.fetch = (url) => nodeFetch(url, { dispatcher });
    },
    stub: (path, body) => json({ path: path.includes(':') ? toRegExp(path) : path }, body),
    stubQuery: (path, query, body) => json({ path, query }, body),
    stubRegExp: (regExp, body) => json({ path: regExp }, body),
    redirect: (path, location) => get({ path }).reply(302, '', { headers: { location } }).persist(),
    reset,
  };
};

/** A real server in the same process. It scans its routes in order. */
exports.loopback = (protocol = 'http') => {
  let routes = [];
  const server = require(`node:${protocol}`).createServer((request, response) => {
    const url = request.url.includes('?') && new URL(request.url, ORIGIN);
    const path = url ? url.pathname : request.url;
    routes.find(({ regExp, query }) => regExp.test(path) && (!query || hasQuery(url, query))).answer(response);
  });
  const json = (body) => {
    const text = JSON.stringify(body);
    return (response) => {
      response.setHeader('content-type', 'application/json');
      response.end(text);
    };
  };
  const stream = (chunks) => async (response) => {
    for await (const chunk of each(chunks)) response.write(chunk);
    response.end();
  };
  const redirect = (location) => (response) => response.writeHead(302, { location, 'content-length': 0 }).end();
  return {
    async start() {
      await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
      this.origin = `http://127.0.0.1:${server.address().port}`;
    },
    stub: (path, body) => routes.push({ regExp: toRegExp(path), answer: json(body) }),
    stubQuery: (path, query, body) => routes.push({ regExp: toRegExp(path), query, answer: json(body) }),
    stubRegExp: (regExp, body) => routes.push({ regExp, answer: json(body) }),
    redirect: (path, location) => routes.push({ regExp: toRegExp(path), answer: redirect(location) }),
    stream: (path, chunks) => routes.push({ regExp: toRegExp(path), answer: stream(chunks) }),
    reset: () => (routes = []),
    stop: () => server.close().closeAllConnections(),
  };
};

/** The floor: the runner's mock function, which looks a URL up, and can neither match a parameter nor explain a miss. */
exports.bare = (mock = require('jest-mock').fn) => {
  const bodies = new Map();
  return {
    origin: ORIGIN,
    start: () => (globalThis.fetch = mock(async (url) => Response.json(bodies.get(url)))),
    stub: (path, body) => bodies.set(ORIGIN + path, body),
    reset: () => (bodies.clear(), fetch.mockClear()),
  };
};
