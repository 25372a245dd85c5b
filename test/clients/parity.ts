import { createHash } from 'node:crypto';
import { stubServer } from 'stubwright';
import { LOOPBACK_HEADERS, realHttp2Server, realServer, until } from '../support/servers';
import { scenarios, type Ask } from './scenarios';

export interface Seen {
  status: number;
  statusText?: string;
  headers: Record<string, unknown>;
  bytes: Uint8Array;
  more?: object;
}

/** Sends one request. `arrived` settles when the server has it. */
export type Driver = (url: string, ask: Ask, arrived: Promise<unknown>) => Promise<Seen>;

/** What a real server adds to its reply. Every header of a request must agree. */
const SERVER_HEADERS = ['date', 'connection', 'keep-alive'];

const digest = (bytes) =>
  bytes.length > 500 ? createHash('sha1').update(bytes).digest('hex') : Buffer.from(bytes).toString('latin1');
const without = (headers, names) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !names.includes(name)));
const asHttp1 = (headers) => ({
  host: headers[':authority'],
  ...without(headers, [':authority', ':method', ':path', ':scheme']),
});
const describeError = (error) => error && { name: error.name, code: error.code, cause: describeError(error.cause) };

interface Options {
  secure?: boolean;
  /** The stubs are reached through listen(). */
  port?: boolean;
  /** The origin of the page, where the client enforces CORS. */
  pageOrigin?: string;
  /** Scenarios in which the client stalls, with a real server too, until it times out. */
  stalls?: string[];
  http2?: boolean;
  /** Scenarios that mean something else on this client's way, as a refusal does behind a proxy. */
  skips?: RegExp;
  /** Sends a second request, and says whether it reused the socket of the first. */
  reuses?: (url: string) => Promise<boolean>;
}

/** Runs each scenario against a real server and against a stub, and expects the same on both ends. */
export function describeParity(
  client: string,
  driver: Driver,
  { secure = false, port = false, pageOrigin, stalls, http2, skips, reuses }: Options = {},
) {
  const scheme = secure ? 'https' : 'http';

  async function observe(origin: string, ask: Ask, received: () => object[]) {
    const arrived = ask.abort === 'waiting' ? until(() => received().length > 0) : Promise.resolve();
    const outcome = await driver(`${origin}/scenario?q=1`, ask, arrived).then(
      ({ headers, bytes, ...rest }) => ({
        ...rest,
        headers: without(headers, SERVER_HEADERS),
        bytes: digest(bytes),
      }),
      (error) => ({ error: describeError(error) }),
    );
    const requests = received().map(({ method, path, headers, bytes }) => ({
      method,
      path,
      headers: without(http2 ? asHttp1(headers) : headers, scheme === 'http' && !port ? LOOPBACK_HEADERS : []),
      bytes: digest(bytes),
    }));
    if (reuses && !outcome.error) outcome.isSocketReused = await reuses(`${origin}/landing`);
    // Each multipart body has a random boundary.
    const boundary = /boundary=(.*)/.exec(requests[0]?.headers['content-type'])?.[1] ?? '\0';
    return JSON.parse(
      JSON.stringify({ outcome, requests })
        .replaceAll(origin, 'ORIGIN')
        .replaceAll(new URL(origin).host, 'HOST')
        .replaceAll(boundary, 'BOUNDARY'),
    );
  }

  async function observeReal({ ask = {}, real: realHttp1, realHttp2, cancels }) {
    const real = (http2 && realHttp2) || realHttp1;
    const received = [];
    const ended = jest.fn();
    const server = await (http2 ? realHttp2Server : realServer)(async (request, response) => {
      if (pageOrigin && allowCors(request, response, pageOrigin)) return;
      const chunks = await request.toArray().catch(() => undefined);
      if (!chunks) return;
      const bytes = Buffer.concat(chunks);
      received.push({ method: request.method, path: request.url.split('?')[0], headers: request.headers, bytes });
      if (request.url === '/landing')
        response.writeHead(200, { 'Content-Type': 'text/html', 'Content-Length': 6 }).end('landed');
      else real(request, response, ended);
    }, secure);
    if (real === 'refused') await server.close();
    // With no stub server in the way at all.
    stubServer.stop();
    const seen = await observe(real === 'dns' ? `${scheme}://nowhere.test` : server.url, ask, () => received);
    if (cancels) await until(() => ended.mock.calls.length > 0);
    await server.close();
    stubServer.start();
    return seen;
  }

  async function observeStub({ ask = {}, reply, cancels }) {
    const ended = jest.fn();
    stubServer.mock('/scenario', reply(ended));
    stubServer.mock('/landing', { body: 'landed', headers: { 'Content-Type': 'text/html' } });
    const origin = port ? (await stubServer.listen()).url : `${scheme}://api.example.test`;
    const seen = await observe(origin, ask, () => stubServer.requests);
    if (cancels) await until(() => ended.mock.calls.length > 0);
    return seen;
  }

  describe(client, () => {
    test.each(
      Object.entries(scenarios).filter(([name, { only }]) => (only?.test(client) ?? true) && !skips?.test(name)),
    )('%s', async (name, given) => {
      const scenario = stalls?.includes(name) ? { ...given, ask: { ...given.ask, timeout: 1000 } } : given;
      const isUnreachable = typeof scenario.real === 'string';
      // A port that is listening can only reset a connection.
      const real = await observeReal(port && isUnreachable ? scenarios['the fault reset'] : scenario);
      const stubbed = await observeStub(scenario);
      expect(stubbed.outcome).toEqual(real.outcome);
      if (!isUnreachable) expect(stubbed.requests).toEqual(real.requests);
    });
  });
}

/** What a real API does for a page on another origin. True when the request was a preflight. */
function allowCors(request, response, pageOrigin) {
  response.setHeader('Access-Control-Allow-Origin', pageOrigin);
  response.setHeader('Access-Control-Allow-Headers', '*');
  response.setHeader(
    'Access-Control-Expose-Headers',
    'content-length, content-encoding, content-disposition, etag, x-tag',
  );
  return request.method === 'OPTIONS' && response.writeHead(204).end();
}

export function multipartForm() {
  const form = new FormData();
  form.append('name', 'Köln');
  form.append('file', new Blob(['a,b'], { type: 'text/csv' }), 'a.csv');
  return form;
}
