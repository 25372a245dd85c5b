import { statusHasBody } from '../http/status';
import type { PreparedReply } from '../replies/prepared-reply';
import { StreamBody } from '../replies/stream-body';

/** Fetch follows, retries or fails on these. */
const ACTED_ON_STATUSES = new Set([301, 302, 303, 307, 308, 407, 421]);

/** The constructor of Response allows no more. */
const MAX_RESPONSE_STATUS = 599;

/** The bytes that `fetch` would give its caller, if it would give this reply whole and just as it is. */
export function directBodyOf(reply: PreparedReply, method: string): Uint8Array | null | undefined {
  const { statusCode, headers, body, trailers, fault } = reply;
  if (fault || trailers || body instanceof StreamBody) return undefined;
  if (ACTED_ON_STATUSES.has(statusCode) || statusCode > MAX_RESPONSE_STATUS) return undefined;
  const isPlain = headers.every(([name, value]) => {
    const key = name.toLowerCase();
    if (value !== value.trim()) return false;
    return key === 'content-length'
      ? value === String(body.length)
      : key !== 'content-encoding' && key !== 'transfer-encoding';
  });
  if (!isPlain) return undefined;
  return method !== 'HEAD' && statusHasBody(statusCode) ? body : null;
}

/** As with a real response, an abort that comes before the body has been read makes reading it fail. */
export function abortableBody(bytes: Uint8Array, request: Request): ReadableStream {
  const { ReadableStream } = process.getBuiltinModule('node:stream/web');
  return new ReadableStream({
    type: 'bytes',
    start: (body) => request.signal.addEventListener('abort', () => body.error(request.signal.reason)),
    pull(body) {
      // A copy, because the stream takes the buffer from its owner.
      if (bytes.length > 0) body.enqueue(new Uint8Array(bytes));
      body.close();
      body.byobRequest?.respond(0);
    },
  });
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
export function markAsFetched(response: Response, url: string): Response {
  const clone = (): Response => markAsFetched((Object.getPrototypeOf(response) as Response).clone.call(response), url);
  makeImmutable(response.headers);
  return Object.defineProperties(response, {
    url: { value: url, configurable: true },
    type: { value: 'basic', configurable: true },
    clone: { value: clone, configurable: true, writable: true },
  });
}
