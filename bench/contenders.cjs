// Each tool behind one interface: `start()`, `stub(path, body)` for GET, and `reset()`. `origin` is where to aim.

const ORIGIN = 'http://api.example.test';

const toRegExp = (path) => new RegExp(`^${path.replace(/:\w+/g, '[^/]+')}$`);

exports.stubwright = () => {
  const { stubServer } = require('stubwright');
  return {
    origin: ORIGIN,
    stub: (path, body) => stubServer.mockGet(ORIGIN + path, { body }),
    reset: () => stubServer.reset(),
  };
};

exports.msw = () => {
  const { http, HttpResponse } = require('msw');
  const server = require('msw/node').setupServer();
  return {
    origin: ORIGIN,
    start: () => server.listen({ onUnhandledRequest: 'error' }),
    stub: (path, body) => server.use(http.get(ORIGIN + path, () => HttpResponse.json(body))),
    reset: () => server.resetHandlers(),
    stop: () => server.close(),
  };
};

exports.nock = () => {
  const nock = require('nock');
  return {
    origin: ORIGIN,
    start: () => nock.disableNetConnect(),
    stub: (path, body) =>
      nock(ORIGIN)
        .persist()
        .get(path.includes(':') ? toRegExp(path) : path)
        .reply(200, body),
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
    reset: () => fetchMock.removeRoutes().clearHistory(),
  };
};

exports.MockAgent = () => {
  const { MockAgent } = require('undici');
  const nodeFetch = fetch;
  let dispatcher;
  const reset = () => (dispatcher = new MockAgent()).disableNetConnect();
  const options = { headers: { 'content-type': 'application/json' } };
  return {
    origin: ORIGIN,
    start() {
      reset();
      // In Jest, setGlobalDispatcher does not reach Node's fetch.
      globalThis.fetch = (url) => nodeFetch(url, { dispatcher });
    },
    stub: (path, body) =>
      dispatcher
        .get(ORIGIN)
        .intercept({ path: path.includes(':') ? toRegExp(path) : path })
        .reply(200, body, options)
        .persist(),
    reset,
  };
};

exports.loopback = () => {
  let routes = [];
  const server = require('node:http').createServer((request, response) => {
    response.setHeader('content-type', 'application/json');
    response.end(routes.find(({ regExp }) => regExp.test(request.url))?.json);
  });
  return {
    async start() {
      await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
      this.origin = `http://127.0.0.1:${server.address().port}`;
    },
    stub: (path, body) => routes.push({ regExp: toRegExp(path), json: JSON.stringify(body) }),
    reset: () => (routes = []),
    stop: () => server.close().closeAllConnections(),
  };
};

/** The floor: a `jest.fn` that looks a URL up, and can neither match a parameter nor explain a miss. */
exports.bare = () => {
  const bodies = new Map();
  const mock = typeof jest === 'undefined' ? require('jest-mock').fn : jest.fn;
  return {
    origin: ORIGIN,
    start: () => (globalThis.fetch = mock(async (url) => Response.json(bodies.get(url)))),
    stub: (path, body) => bodies.set(ORIGIN + path, body),
    reset: () => (bodies.clear(), fetch.mockClear()),
  };
};
