import { Blob } from 'node:buffer';
import { URL } from 'node:url';
import { beginCall } from '../engine/call';
import type { Transaction } from '../engine/transaction';
import { NO_BYTES } from '../http/recorded-request';
import { targetOfUrl, urlOf, type Target } from '../http/target';
import { yieldIfBusy } from '../platform/clock';
import { kindOf } from '../platform/values';
import { isStream } from '../replies/stream-body';
import { directResponse, isDirect, markAsFetched } from './direct-response';
import { plainInit } from './jsdom-bridge';
import { isLocalServer } from './local-servers';
import { BYPASS_MARK, fetchThroughMsw } from './msw';
import { hasOwnDispatcher, overWire, type FetchCall } from './wire-fetch';

// A request takes one of two routes. Through msw, the engine is asked and a plain reply becomes a Response at once.
// Over the wire, Node's own fetch talks to a memory connection, so redirects, compression, streams and network errors
// are the real thing. A reply that turns out to need the wire is carried out there, without asking the engine again.

/** Request headers that fetch acts on or rejects only when it comes to send them. */
const WIRE_HEADERS = new Set(['content-length', 'transfer-encoding', 'expect', 'upgrade', 'keep-alive', 'host']);

interface Attempt extends FetchCall {
  readonly target: Target;
  readonly isLocal: boolean;
}

/** The body that the stubs saw: a FormData would get a new boundary. Node 20 cannot resend a Buffer after a 307. */
function resendable(given: RequestInit['body'], bytes: Buffer): RequestInit['body'] {
  return given === undefined || typeof given === 'string' ? given : new Blob([bytes]);
}

function needsWire({ input, init }: Attempt): boolean {
  const request = typeof input === 'string' ? undefined : input;
  // msw would remove its mark, and a handler that calls bypass() would be asked again, for ever.
  if (request?.headers.get('accept')?.includes(BYPASS_MARK) || hasOwnDispatcher()) return true;
  return Boolean(request?.body ?? (request?.integrity || init?.integrity)) || isStream(init?.body);
}

async function throughMsw(attempt: Attempt): Promise<Response> {
  const { call, input, init, target, isLocal } = attempt;
  const signal = init?.signal ?? (typeof input === 'string' ? undefined : input.signal);
  let transaction: Transaction | undefined;
  /** Set when the answer is not the response that msw returns. */
  let instead: (() => Promise<Response>) | undefined;

  const resolver = async (request: Request): Promise<Response> => {
    const headers = [...request.headers];
    const given = init?.body ?? undefined;
    const { method } = request;
    if (method !== method.toUpperCase() || headers.some(([name]) => WIRE_HEADERS.has(name))) {
      instead = () => overWire(attempt);
      return new Response();
    }
    const body =
      given === undefined
        ? NO_BYTES
        : Buffer.from(typeof given === 'string' ? given : ((await request.arrayBuffer()) as never));
    transaction = call.send({ method, target, headers }, body, { isLocal });
    if (signal?.aborted) transaction.end();
    const outcome = await transaction.outcome;
    await yieldIfBusy();
    const error = transaction.cut ?? (outcome.kind === 'fail' ? outcome.error : undefined);
    if (!error && outcome.kind === 'reply' && isDirect(outcome.reply)) {
      return directResponse(outcome.reply, method, signal, transaction);
    }
    // Errors are not thrown through msw, which would log them and keep their requests.
    if (error) transaction.end();
    instead = error
      ? () => Promise.reject(error)
      : () => overWire(attempt, { headers, body: resendable(given, body) }, transaction);
    return new Response();
  };

  let response: Response | undefined;
  try {
    response = await fetchThroughMsw(input, init, resolver);
  } catch (error) {
    transaction?.end();
    throw error;
  }
  if (!response) return overWire(attempt);
  return instead ? instead() : markAsFetched(response, urlOf(target));
}

/** The global `fetch` of a test file. `nodeFetch` is the one that it stands in front of. */
export function createFetch(nodeFetch: typeof fetch, baseUrl: () => string): typeof fetch {
  return async function fetch(given, givenInit) {
    const init = plainInit(givenInit);
    const call = beginCall();
    const request = kindOf(given) === 'Request' ? (given as Request) : undefined;
    const text = request?.url ?? (given as string);
    const url = call && (URL.parse(text) ?? URL.parse(text, baseUrl()));
    if (!call || !url || (url.protocol !== 'http:' && url.protocol !== 'https:')) return nodeFetch(given, init);

    const input = request ?? url.href;
    const target = targetOfUrl(url);
    const isLocal = isLocalServer(target.origin);
    // Only a dispatcher knows where it connects, which may be a Unix socket. The undici transport sees that.
    if (init?.dispatcher || (isLocal && !call.claims(target))) return nodeFetch(input, init);
    const attempt = { call, input, init, target, isLocal, nodeFetch };
    return needsWire(attempt) ? overWire(attempt) : throughMsw(attempt);
  };
}
