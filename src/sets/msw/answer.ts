import { randomUUID } from 'node:crypto';
import { URL } from 'node:url';
import { next, type RecordedRequest } from '../../api';
import { joinCookies, setCookiesOf, type CookieJar } from '../../http/cookies';
import { withDomBodies } from '../../http/dom-bodies';
import { BYPASS_MARK } from '../../http/headers';
import { toNodeSignal } from '../../http/node-values';
import { clientOf } from '../../http/recorded-request';
import { currentRealm } from '../../platform/realm';
import { resolutionContextOf, type RequestHandler } from './handlers';

const NOT_FOR_FETCH = new Set(['CONNECT', 'TRACE', 'TRACK']);

/** By a request's client, the handler that was last asked about it. */
export const takers = new WeakMap<object, RequestHandler>();

/** What `setupServer` has, and `fromMsw` has not. */
export interface ServerExtras {
  readonly cookies: CookieJar;
  /** `details` is called only if somebody listens. */
  emit(event: string, details: () => object): void;
}

/** In a DOM, msw shows a handler the cookies of the page, on any origin if the request has credentials. */
function pageCookies(recorded: RecordedRequest): string | undefined {
  const { document, location } = currentRealm().global as {
    document?: { cookie: string };
    location?: { origin: string };
  };
  const { credentials } = clientOf(recorded).fetchOptions ?? {};
  const isShown =
    credentials === 'include' || (credentials !== 'omit' && recorded.url.startsWith(`${location?.origin}/`));
  return isShown ? document?.cookie : undefined;
}

function toRequest(recorded: RecordedRequest, jar: CookieJar | undefined): Request {
  const { method, url, headers, bytes, signal } = recorded;
  const { global } = currentRealm();
  const body = bytes.length > 0 && method !== 'GET' && method !== 'HEAD' ? bytes : null;
  const request = new Request(url, {
    ...clientOf(recorded).fetchOptions,
    method,
    headers,
    body,
    signal: toNodeSignal(signal),
  });
  const cookie = joinCookies(headers.cookie, jar?.headerFor(url), pageCookies(recorded));
  if (cookie) request.headers.set('cookie', cookie);
  return global !== globalThis && 'document' in global ? withDomBodies(request, global) : request;
}

/** The response of the first handler that gives one. */
export async function answer(
  handlers: readonly RequestHandler[],
  recorded: RecordedRequest,
  extras?: ServerExtras,
): Promise<Response | typeof next> {
  const origin = URL.parse(recorded.url)?.origin;
  // msw's bypass() marks a request that its handlers are to ignore.
  if (!origin || NOT_FOR_FETCH.has(recorded.method) || recorded.headers.accept?.includes(BYPASS_MARK)) return next;
  const request = toRequest(recorded, extras?.cookies);
  const requestId = randomUUID();
  const emit = (event: string, more?: () => object): void =>
    extras?.emit(event, () => ({ request, requestId, ...more?.() }));
  const resolutionContext = resolutionContextOf(origin);
  let result: Awaited<ReturnType<RequestHandler['run']>> = null;
  emit('request:start');
  for (const handler of handlers) {
    takers.set(clientOf(recorded), handler);
    try {
      result = (await handler.run({ request, requestId, resolutionContext })) ?? result;
    } catch (error) {
      emit('unhandledException', () => ({ error }));
      throw error;
    }
    // The user has the handler that this one is a copy of.
    if (handler.isUsed) Reflect.set(Object.getPrototypeOf(handler) as object, 'isUsed', true);
    if (result?.response) break;
  }
  const response = result?.response;
  emit(result ? 'request:match' : 'request:unhandled');
  emit('request:end');
  if (!response || response.headers.get('x-msw-intention') === 'passthrough') return next;
  for (const setCookie of extras ? setCookiesOf(response.headers) : []) extras!.cookies.store(recorded.url, setCookie);
  if (response.type !== 'error') emit('response:mocked', () => ({ response: response.clone() }));
  return response;
}
