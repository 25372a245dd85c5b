import { createHash } from 'node:crypto';
import { stubServer } from 'stubwright';
import { realServer, until } from '../support/servers';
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

const TRANSPORT_HEADERS = ['date', 'connection', 'keep-alive', 'host'];
/** What fetch adds on the wire, and a request that msw hands us has not been given yet. */
const FETCH_HEADERS = [
  'accept',
  'accept-language',
  'accept-encoding',
  'sec-fetch-mode',
  'user-agent',
  'content-length',
];

const digest = (bytes) =>
  bytes.length > 500 ? createHash('sha1').update(bytes).digest('hex') : Buffer.from(bytes).toString('latin1');
const without = (headers, names) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !names.includes(name)));
const describeError = (error) => error && { name: error.name, code: error.code, cause: describeError(error.cause) };

interface Options {
  secure?: boolean;
  /** The stubs are reached through listen(). */
  port?: boolean;
  /** The origin of the page, where the client enforces CORS. */
  pageOrigin?: string;
  /** Scenarios in which the client stalls, with a real server too, until it times out. */
  stalls?: string[];
}

/** Runs each scenario against a real server and against a stub, and expects the same on both ends. */
export function describeParity(
  client: string,
  driver: Driver,
  { secure = false, port = false, pageOrigin, stalls }: Options = {},
) {
  const scheme = secure ? 'https' : 'http';
  const ignored = client === 'fetch' ? [...TRANSPORT_HEADERS, ...FETCH_HEADERS] : TRANSPORT_HEADERS;

  async function observe(origin: string, ask: Ask, received: () => object[]) {
    const arrived = ask.abort === 'waiting' ? until(() => received().length > 0) : Promise.resolve();
    const outcome = await driver(`${origin}/scenario?q=1`, ask, arrived).then(
      ({ headers, bytes, ...rest }) => ({
        ...rest,
        headers: without(headers, TRANSPORT_HEADERS),
        bytes: digest(bytes),
      }),
      (error) => ({ error: describeError(error) }),
    );
    const requests = received().map(({ method, path, headers, bytes }) => ({
      method,
      path,
      headers: without(headers, ignored),
      bytes: digest(bytes),
    }));
    // Each multipart body has a random boundary.
    const boundary = /boundary=(.*)/.exec(requests[0]?.headers['content-type'])?.[1] ?? '\0';
    return JSON.parse(
      JSON.stringify({ outcome, requests }).replaceAll(origin, 'ORIGIN').replaceAll(boundary, 'BOUNDARY'),
    );
  }

  async function observeReal({ ask = {}, real, cancels }) {
    const received = [];
    const ended = jest.fn();
    const server = await realServer(async (request, response) => {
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
    test.each(Object.entries(scenarios).filter(([, { only }]) => only?.test(client) ?? true))(
      '%s',
      async (name, given) => {
        const scenario = stalls?.includes(name) ? { ...given, ask: { ...given.ask, timeout: 1000 } } : given;
        const isUnreachable = typeof scenario.real === 'string';
        // A port that is listening can only reset a connection.
        const real = await observeReal(port && isUnreachable ? scenarios['the fault reset'] : scenario);
        const stubbed = await observeStub(scenario);
        expect(stubbed.outcome).toEqual(real.outcome);
        if (!isUnreachable) expect(stubbed.requests).toEqual(real.requests);
      },
    );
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
