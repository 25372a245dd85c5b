import { runInThisContext } from 'node:vm';
import fc from 'fast-check';
import { stubServer } from 'stubwright';
import { LOOPBACK_HEADERS, realServer } from '../support/servers';

const nodeFetch: typeof fetch = runInThisContext('fetch');
const API = 'http://api.example.test';

/** How each step names the next. Those from `cross` on are more than a plain redirect on the same origin. */
const LOCATIONS = {
  path: (next) => `/${next}`,
  relative: (next) => `${next}?q=1#part`,
  absolute: (next, origins) => `${origins[0]}/${next}`,
  cross: (next, origins) => `${origins[1]}/${next}`,
  latin: (next) => `/${next}?q=é`,
  credentials: (next, origins) => `${origins[0].replace('//', '//user:dummy@')}/${next}`,
  scheme: () => 'ftp://files.test/',
  invalid: () => 'http://[',
  missing: () => undefined,
};

const step = fc.record({
  statusCode: fc.constantFrom(301, 302, 303, 307, 308),
  location: fc.oneof(
    { arbitrary: fc.constantFrom('path', 'relative', 'absolute'), weight: 4 },
    fc.constantFrom(...Object.keys(LOCATIONS)),
  ),
});

const chains = fc.record({
  steps: fc.array(step, { minLength: 1, maxLength: 4 }),
  init: fc.record({
    method: fc.constantFrom('GET', 'GET', 'GET', 'HEAD', 'POST'),
    redirect: fc.constantFrom(undefined, undefined, undefined, 'follow', 'manual', 'error'),
    headers: fc.constantFrom({}, { authorization: 'dummy', cookie: 'a=1', 'x-id': '1' }),
  }),
});

function replyAt(path, steps, origins) {
  const index = Number(path.slice(1));
  if (!steps[index]) return { statusCode: 200, headers: { 'content-type': 'text/plain' }, body: 'landed' };
  const location = LOCATIONS[steps[index].location](index + 1, origins);
  const headers = { 'content-type': 'text/plain', ...(location && { location }) };
  return { statusCode: steps[index].statusCode, headers, body: 'moved' };
}

async function observe(send, origins, init, received) {
  const result = await send(`${origins[0]}/0`, init).then(
    async (response) => {
      const [{ status, url, redirected, type }, clone] = [response, response.clone()];
      return { status, url, redirected, type, clone: [clone.url, clone.redirected], text: await response.text() };
    },
    (error) => ({ rejected: error.name, cause: error.cause?.message }),
  );
  const requests = received().map(({ method, path, headers }) => ({
    method,
    path,
    headers: Object.fromEntries(Object.entries(headers).filter(([name]) => !LOOPBACK_HEADERS.includes(name))),
  }));
  const named = (text, origin, index) => text.replaceAll(new URL(origin).host, `HOST${index}`);
  return JSON.parse(origins.reduce(named, JSON.stringify({ result, requests })));
}

/** Returns the function that follows one chain on real servers and on stubs. */
async function compareWithRealServers() {
  let steps = [];
  let arrived = [];
  const answer = ({ method, url, headers }, response) => {
    const path = url.split('?')[0];
    const reply = replyAt(path, steps, origins);
    arrived.push({ method, path, headers });
    response.writeHead(reply.statusCode, { ...reply.headers, 'content-length': reply.body.length }).end(reply.body);
  };
  const origins = [(await realServer(answer)).url, (await realServer(answer)).url];
  const stubbedOrigins = [API, 'http://other.example.test'];

  return async (chain) => {
    [steps, arrived] = [chain.steps, []];
    const real = await observe(nodeFetch, origins, chain.init, () => arrived);
    stubServer.reset();
    for (const origin of stubbedOrigins)
      stubServer.mock(`${origin}/*`, ({ path }) => replyAt(path, steps, stubbedOrigins));
    expect(await observe(fetch, stubbedOrigins, chain.init, () => stubServer.requests)).toEqual(real);
    return real;
  };
}

test('for random chains of redirects, a stub and a real server agree on the requests and the result', async () => {
  const compare = await compareWithRealServers();
  let followed = 0;
  const property = fc.asyncProperty(chains, async (chain) => {
    if ((await compare(chain)).result.redirected) followed++;
  });
  await fc.assert(property, { seed: 13, numRuns: 300 });
  expect(followed).toBeGreaterThan(100);
});

test.each([
  [20, 'path', 200],
  [21, 'path', undefined],
  [20, 'cross', 200],
  [21, 'cross', undefined],
])('the limit counts all %i redirects, when the tenth is of the kind %s', async (length, kind, status) => {
  const compare = await compareWithRealServers();
  const steps = Array.from({ length }, (_, index) => ({ statusCode: 302, location: index === 9 ? kind : 'path' }));
  const { result, requests } = await compare({ steps, init: {} });
  expect([result.status, requests.length]).toEqual([status, 21]);
});

test('a reply after a redirect is made once, even if it needs the wire', async () => {
  const reply = jest.fn(() => ({ body: 'counted', trailers: { 'X-Sum': 7 } }));
  stubServer.mockGet('/old', { statusCode: 302, headers: { location: '/new' } }, { times: 1 });
  stubServer.mockGet('/new', reply);
  const response = await fetch(`${API}/old`);
  expect([response.url, response.redirected, await response.text()]).toEqual([`${API}/new`, true, 'counted']);
  expect(reply).toHaveBeenCalledTimes(1);
  expect(stubServer.requests.map(({ path }) => path)).toEqual(['/old', '/new']);
});

test('a redirect to a path without a stub is a miss of that path', async () => {
  stubServer.mockGet('/old', { statusCode: 302, headers: { location: '/new' } });
  await expect(fetch(`${API}/old`)).rejects.toThrow(`GET ${API}/new`);
  expect(() => stubServer.verify()).toThrow(`GET ${API}/new`);
});

test('an abort between two steps rejects with its reason, and sends no more', async () => {
  const controller = new AbortController();
  stubServer.mockGet('/old', () => (controller.abort('enough'), { statusCode: 302, headers: { location: '/new' } }));
  await expect(fetch(`${API}/old`, { signal: controller.signal })).rejects.toBe('enough');
  expect(stubServer.requests.map(({ path }) => path)).toEqual(['/old']);
});
