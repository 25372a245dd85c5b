import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import axios from 'axios';
import * as undici from 'undici';
import { multipartForm, type Driver } from './parity';

/** The request as bytes, for clients that do not encode multipart themselves. */
async function encoded({ multipart, headers, body }) {
  if (!multipart) return { headers, body };
  const response = new Response(multipartForm());
  return { headers: Object.fromEntries(response.headers), body: Buffer.from(await response.arrayBuffer()) };
}

function aborter({ abort }, arrived) {
  const controller = new AbortController();
  if (abort === 'waiting') arrived.then(() => controller.abort());
  const read = async (body) => {
    const chunks = [];
    for await (const chunk of body ?? []) {
      chunks.push(chunk);
      if (abort === 'streaming') controller.abort();
    }
    return Buffer.concat(chunks);
  };
  return { signal: controller.signal, read };
}

const fetchingBy =
  (send: typeof fetch): Driver =>
  async (url, ask, arrived) => {
    const { signal, read } = aborter(ask, arrived);
    const response = await send(url, {
      ...ask,
      body: ask.multipart ? multipartForm() : ask.body,
      signal: ask.timeout ? AbortSignal.timeout(ask.timeout) : ask.abort && signal,
    });
    const { status, statusText, redirected, type } = response;
    const headers = { ...Object.fromEntries(response.headers), 'set-cookie': response.headers.getSetCookie() };
    const more = { url: response.url, redirected, type, hasBody: response.body !== null };
    return { status, statusText, headers, more, bytes: await read(response.body) };
  };

export const viaFetch = fetchingBy((url, init) => fetch(url, init));
export const viaRequest = fetchingBy((url, init) => fetch(new Request(url, init)));

export const viaAgent =
  (agent?: http.Agent): Driver =>
  async (url, ask, arrived) => {
    const { signal, read } = aborter(ask, arrived);
    const { headers, body } = await encoded(ask);
    const options = { method: ask.method, headers, signal, agent, rejectUnauthorized: false };
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      const request = (url.startsWith('https') ? https : http).request(url, options, resolve).on('error', reject);
      if (ask.timeout) request.setTimeout(ask.timeout, () => request.destroy(new RangeError('timed out')));
      if (headers?.Expect) request.on('continue', () => request.end(body));
      else request.end(body);
    });
    const { statusCode: status, statusMessage: statusText, httpVersion } = response;
    const bytes = await read(response);
    return { status, statusText, headers: response.headers, more: { httpVersion, trailers: response.trailers }, bytes };
  };

export const viaNode = viaAgent();

export const viaAxios: Driver = async (url, ask, arrived) => {
  const { signal, read } = aborter(ask, arrived);
  const { method, headers, timeout } = ask;
  const data = ask.multipart ? multipartForm() : ask.body;
  const response = await axios({
    url,
    method,
    headers,
    data,
    timeout,
    signal,
    responseType: 'stream',
    validateStatus: null,
  });
  return {
    status: response.status,
    statusText: response.statusText,
    headers: { ...response.headers },
    bytes: await read(response.data),
  };
};

export const viaUndici: Driver = async (url, ask, arrived) => {
  const { signal, read } = aborter(ask, arrived);
  const dispatcher = new undici.Agent({ connect: { rejectUnauthorized: false } });
  const options = { method: ask.method, ...(await encoded(ask)), signal, headersTimeout: ask.timeout, dispatcher };
  const { statusCode: status, headers, body } = await undici.request(url, options);
  return { status, headers, bytes: await read(body) };
};

export const viaHttp2: Driver = async (url, ask, arrived) => {
  const { signal, read } = aborter(ask, arrived);
  const { headers, body } = await encoded(ask);
  const { origin, pathname, search } = new URL(url);
  const session = http2.connect(origin, { rejectUnauthorized: false }).on('error', () => {});
  const named = { ...headers, ':method': ask.method ?? 'GET', ':path': pathname + search };
  const stream = session.request(named, { signal, endStream: body === undefined });
  if (ask.timeout) stream.setTimeout(ask.timeout, () => stream.destroy(new RangeError('timed out')));
  if (headers?.Expect) stream.on('continue', () => stream.end(body));
  else if (body !== undefined) stream.end(body);
  const more = { encrypted: undefined, trailers: undefined };
  stream.on('trailers', (trailers) => (more.trailers = trailers));
  try {
    const response = await new Promise((resolve, reject) => stream.on('response', resolve).on('error', reject));
    more.encrypted = session.encrypted;
    return { status: response[':status'], headers: response, more, bytes: await read(stream) };
  } catch (error) {
    // A stream that was still waiting for its connection gives the connection's error as its cause.
    throw error.code === 'ERR_HTTP2_STREAM_CANCEL' ? error.cause : error;
  } finally {
    session.destroy();
  }
};
