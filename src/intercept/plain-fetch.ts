import { BYPASS_MARK } from '../http/headers';
import { isSignal } from '../http/node-values';
import { isStream } from '../replies/stream-body';

// A plain fetch is one whose request can be told without sending it. For any other, Node's own fetch is the judge.

/** Request headers that fetch acts on or rejects only when it comes to send them. */
const WIRE_HEADER =
  /^(content-length|transfer-encoding|expect|upgrade|keep-alive|connection|host|range|if-.*|sec-fetch-mode)$/;
const UNSENDABLE = /[^\t\x20-\x7e\x80-\xff]/;
/** msw's Request accepts the methods that fetch forbids. Fetch itself raises the case of these few. */
const PLAIN_METHOD = /^(?!CONNECT$|TRACE$|TRACK$)[A-Z][A-Z-]*$/;
const CASELESS_METHOD = /^(delete|get|head|options|post|put)$/i;
/** Options that change the request unless they have these values. */
const NEUTRAL = { mode: 'cors', cache: 'default', referrer: 'about:client', integrity: '', window: undefined };

export interface PlainFetch {
  /** What msw's Request is made of. It has no signal, since msw accepts only some reasons for an abort. */
  readonly init: RequestInit | undefined;
  readonly signal?: AbortSignal;
}

function isPlainHeader([name, value]: [string, string]): boolean {
  return !WIRE_HEADER.test(name) && !UNSENDABLE.test(value) && !(name === 'accept' && value.includes(BYPASS_MARK));
}

/** The call as msw is to have it, if it is plain. It may leave in `init` the headers that it has had to read. */
export function asPlainFetch(input: string | Request, init: RequestInit | undefined): PlainFetch | undefined {
  if (typeof input === 'string' && init === undefined) return { init };
  const request = typeof input === 'string' ? undefined : input;
  if (typeof (init ?? {}) !== 'object' || (request && (!(request instanceof Request) || request.body)))
    return undefined;
  const read = (key: string): unknown => {
    const given: unknown = init && Reflect.get(init, key);
    return given === undefined && request ? Reflect.get(request, key) : given;
  };
  const [method = 'GET', body, signal, givenHeaders] = ['method', 'body', 'signal', 'headers'].map(read);
  if (typeof method !== 'string' || !(PLAIN_METHOD.test(method) || CASELESS_METHOD.test(method))) return undefined;
  if (body != null && (isStream(body) || /^(GET|HEAD)$/i.test(method))) return undefined;
  if (signal != null && !isSignal(signal)) return undefined;
  if (Object.entries(NEUTRAL).some(([key, value]) => read(key) !== undefined && read(key) !== value)) return undefined;
  if (init?.duplex === null) return undefined;
  const headers = givenHeaders === undefined ? undefined : new Headers(givenHeaders as RequestInit['headers']);
  // They may have come from an iterator, which cannot be read twice.
  if (init?.headers) init.headers = headers;
  if (headers && ![...headers].every(isPlainHeader)) return undefined;
  return { init: { ...init, method, headers, signal: null }, signal: signal ?? undefined };
}
