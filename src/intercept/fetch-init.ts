import { isFromDom } from '../compat/dom-values';
import { toNodeBody, toNodeSignal } from '../http/node-values';

const INIT_KEYS = [
  ...['method', 'headers', 'body', 'signal', 'redirect', 'credentials', 'mode', 'cache', 'integrity', 'keepalive'],
  ...['referrer', 'referrerPolicy', 'duplex', 'priority', 'window', 'dispatcher'],
];

/** happy-dom has a fetch and a Request of its own. Without a DOM, `Request` is not read, which would load undici. */
export function hasDomRequest(): boolean {
  return 'document' in globalThis && isFromDom(Request.prototype);
}

/** The options of a fetch as a plain object that Node's fetch accepts. What is no object is left for it to reject. */
export function toNodeInit(init: RequestInit | null | undefined): RequestInit | undefined {
  if (typeof init !== 'object' || init === null) return init ?? undefined;
  const plain: RequestInit = { ...init };
  // A Request may serve as options, and its members are inherited getters.
  if (Object.getPrototypeOf(Object.getPrototypeOf(init) ?? init) !== null) {
    for (const key of INIT_KEYS) if (key in init) Reflect.set(plain, key, Reflect.get(init, key));
  }
  if (plain.body) plain.body = toNodeBody(plain.body) as RequestInit['body'];
  if (plain.signal) plain.signal = toNodeSignal(plain.signal);
  return plain;
}

const UNSENT_KEYS = ['credentials', 'mode', 'cache', 'redirect', 'referrerPolicy', 'keepalive'];

/** The options that a server is not told of, and that an msw handler finds on its request. */
export function unsentOptions(request: Request | undefined, init: RequestInit | undefined): RequestInit {
  const options: RequestInit = {};
  for (const key of request || init ? UNSENT_KEYS : []) {
    const value = [init, request].map((from) => (from as Record<string, unknown> | undefined)?.[key]).find(Boolean);
    if (value) Reflect.set(options, key, value);
  }
  return options;
}
