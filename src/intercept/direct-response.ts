import { ReadableStream } from 'node:stream/web';
import type { LiveRequest } from '../engine/live-request';
import { NO_BYTES } from '../http/recorded-request';
import { statusHasBody } from '../http/status';
import type { PreparedReply } from '../replies/prepared-reply';
import { StreamBody } from '../replies/stream-body';

// Those that make fetch do more than hand the reply over: follow it, retry or fail.
const ACTIVE_STATUSES = new Set([301, 302, 303, 307, 308, 407, 421]);

/** The constructor of Response allows no more. */
const MAX_RESPONSE_STATUS = 599;

/** Whether `fetch` would give this reply to its caller just as it is. */
export function isDirect({ statusCode, headers, body, trailers, fault }: PreparedReply): boolean {
  if (fault || trailers || body instanceof StreamBody || ACTIVE_STATUSES.has(statusCode)) return false;
  if (statusCode > MAX_RESPONSE_STATUS) return false;
  return headers.every(([name, value]) => {
    const key = name.toLowerCase();
    return key === 'content-length'
      ? value === String(body.length)
      : key !== 'content-encoding' && key !== 'transfer-encoding';
  });
}

/** As with a real response, an abort that comes before the body has been read makes reading it fail. */
function abortableBody(bytes: Uint8Array, signal: AbortSignal): ReadableStream {
  return new ReadableStream({
    type: 'bytes',
    pull(controller) {
      if (signal.aborted) return controller.error(signal.reason);
      if (bytes.length > 0) controller.enqueue(new Uint8Array(bytes));
      controller.close();
      controller.byobRequest?.respond(0);
    },
  });
}

/** Ends the request with a reply that {@link isDirect}. */
export function directResponse(
  reply: PreparedReply,
  method: string,
  signal: AbortSignal | undefined,
  request: LiveRequest,
): Response {
  const bytes = method !== 'HEAD' && statusHasBody(reply.statusCode) ? (reply.body as Uint8Array) : null;
  request.noteHead(reply);
  request.noteChunk(bytes ?? NO_BYTES);
  request.finish();
  return new Response(bytes && signal ? abortableBody(bytes, signal) : bytes, {
    status: reply.statusCode,
    statusText: reply.statusText,
    headers: reply.headers as Array<[string, string]>,
  });
}

function refuseChange(): never {
  throw new TypeError('immutable');
}

const IMMUTABLE_HEADERS = Object.create(Headers.prototype, {
  set: { value: refuseChange },
  append: { value: refuseChange },
  delete: { value: refuseChange },
}) as object;

/** Gives a constructed response, and its clones, what only `fetch` can set. */
export function markAsFetched(response: Response, url: string): Response {
  const clone = (): Response => markAsFetched(Response.prototype.clone.call(response), url);
  if (response.url !== url) Reflect.defineProperty(response, 'url', { value: url, configurable: true });
  Object.setPrototypeOf(response.headers, IMMUTABLE_HEADERS);
  return Object.defineProperties(response, {
    type: { value: 'basic', configurable: true },
    clone: { value: clone, configurable: true, writable: true },
  });
}
