import { URL } from 'node:url';
import type { ResponseParts } from '../compat/msw';
import type { LiveRequest } from '../engine/live-request';
import { NO_BYTES } from '../http/recorded-request';
import { statusHasBody } from '../http/status';
import type { PreparedReply } from '../replies/prepared-reply';
import { StreamBody } from '../replies/stream-body';
import { writeReply } from '../wire/write-reply';
import { DirectStream } from './direct-stream';

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** Fetch retries or fails on these. */
const RETRIED_STATUSES = new Set([407, 421]);

/** The constructor of Response allows no more. */
const MAX_RESPONSE_STATUS = 599;

/** Whether its bytes would reach `fetch` as they are. A stream must be of unknown length. */
function isUnchangedByWire({ headers, body, trailers, fault }: PreparedReply): boolean {
  if (fault || trailers) return false;
  return headers.every(([name, value]) => {
    const key = name.toLowerCase();
    return key === 'content-length'
      ? !(body instanceof StreamBody) && value === String(body.length)
      : key !== 'content-encoding' && key !== 'transfer-encoding';
  });
}

/** Whether `fetch` would give this reply to its caller just as it is. */
export function isDirect(reply: PreparedReply, method: string): boolean {
  const { statusCode, body } = reply;
  if (REDIRECTS.has(statusCode) || RETRIED_STATUSES.has(statusCode) || statusCode > MAX_RESPONSE_STATUS) return false;
  return isUnchangedByWire(reply) && !(body instanceof StreamBody && method === 'HEAD');
}

/** Where a reply redirects to, if that is on the same origin. Fetch would repeat a GET there with nothing changed. */
export function simpleRedirectTarget(reply: PreparedReply, from: URL): URL | undefined {
  if (!REDIRECTS.has(reply.statusCode) || reply.body instanceof StreamBody || !isUnchangedByWire(reply)) return;
  const [location, another] = reply.headers.filter(([name]) => /^location$/i.test(name));
  const url = location && !another && /^[!-~]+$/.test(location[1]) ? URL.parse(location[1], from.href) : null;
  return url?.origin === from.origin && url.protocol === from.protocol && !url.username && !url.password
    ? url
    : undefined;
}

/** As with a real response, an abort that comes before the body has been read makes reading it fail. */
function abortableBody(bytes: Uint8Array, request: LiveRequest, signal: AbortSignal): ReadableStream {
  const stream = new DirectStream(request, signal);
  stream.end(bytes);
  return stream.body;
}

function streamedResponse(reply: PreparedReply, signal: AbortSignal | undefined, request: LiveRequest): ResponseParts {
  const writer = new DirectStream(request, signal);
  void writeReply({ request, head: { method: 'GET' }, writer }, reply);
  if (request.abortError) throw request.abortError;
  const headers = [...reply.headers, ['transfer-encoding', 'chunked'] as const];
  return { status: reply.statusCode, statusText: reply.statusText, headers, body: writer.body };
}

/** Answers the request with a reply that {@link isDirect}. */
export function directResponse(
  reply: PreparedReply,
  method: string,
  signal: AbortSignal | undefined,
  request: LiveRequest,
): ResponseParts {
  const { statusCode: status, statusText, headers, body } = reply;
  if (body instanceof StreamBody) return streamedResponse(reply, signal, request);
  const bytes = method !== 'HEAD' && statusHasBody(status) ? body : null;
  request.finishWith(reply, bytes ?? NO_BYTES);
  return { status, statusText, headers, body: bytes && signal ? abortableBody(bytes, request, signal) : bytes };
}

function refuseChange(): never {
  throw new TypeError('immutable');
}

const immutablePrototypes = new WeakMap<object, object>();

function makeImmutable(headers: Headers): void {
  const parent = Object.getPrototypeOf(headers) as object;
  if (!immutablePrototypes.has(parent)) {
    const refuse = { value: refuseChange };
    immutablePrototypes.set(parent, Object.create(parent, { set: refuse, append: refuse, delete: refuse }) as object);
  }
  Object.setPrototypeOf(headers, immutablePrototypes.get(parent)!);
}

/** Gives a constructed response, and its clones, what only `fetch` can set. */
export function markAsFetched(response: Response, url: string, isRedirected: boolean): Response {
  const clone = (): Response =>
    markAsFetched((Object.getPrototypeOf(response) as Response).clone.call(response), url, isRedirected);
  if (response.url !== url) Reflect.defineProperty(response, 'url', { value: url, configurable: true });
  if (response.redirected !== isRedirected)
    Reflect.defineProperty(response, 'redirected', { value: isRedirected, configurable: true });
  makeImmutable(response.headers);
  return Object.defineProperties(response, {
    type: { value: 'basic', configurable: true },
    clone: { value: clone, configurable: true, writable: true },
  });
}
