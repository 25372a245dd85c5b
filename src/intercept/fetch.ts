import { Blob } from 'node:buffer';
import { URL } from 'node:url';
import { isFromDom } from '../compat/dom-values';
import { hasDefaultDispatcher, hasGlobalOrigin, isNodeFetch } from '../compat/undici';
import { engine } from '../engine/engine';
import { isOurs, staysInProcess } from '../engine/is-ours';
import { LiveRequest } from '../engine/live-request';
import { submit } from '../engine/submit';
import { NO_BYTES } from '../http/recorded-request';
import { targetOfUrl } from '../http/target';
import { yieldIfBusy } from '../platform/clock';
import { ignore, kindOf } from '../platform/values';
import type { Clients } from './clients';
import { directResponse, isDirect, markAsFetched } from './direct-response';
import { toNodeInit, unsentOptions } from './fetch-init';
import { MswFetch } from './msw-fetch';
import { cookiesFor, type Page } from './page-cookies';
import { asPlainFetch, FetchHeaders, type PlainFetch } from './plain-fetch';
import type { UndiciAdapter } from './undici';
import { fetchOverWire, type FetchCall } from './wire-fetch';

// A fetch takes one of two routes. Through msw, the engine is asked and a plain reply becomes a Response at once. Over
// the wire, Node's own fetch talks to a memory connection, so redirects, compression, streams and network errors are
// the real thing. A reply that turns out to need the wire is carried out there, without asking the engine again.

type Fetch = typeof globalThis.fetch;

interface MswRoute {
  readonly msw: MswFetch;
  readonly headers: FetchHeaders;
}

/** The global `fetch` of each test file. */
export class FetchAdapter {
  readonly #clients: Clients;
  readonly #undici: UndiciAdapter;
  #route: MswRoute | undefined;

  constructor(clients: Clients, undici: UndiciAdapter) {
    this.#clients = clients;
    this.#undici = undici;
  }

  /** Starts msw, and says whether it hands a request over. It cannot start beneath another library's `fetch`. */
  checkMsw(): boolean {
    if (!isNodeFetch(globalThis.fetch)) return true;
    this.#route ??= { headers: new FetchHeaders(globalThis.fetch), msw: new MswFetch() };
    let isAsked = false;
    const answer = (): Promise<Response> => ((isAsked = true), Promise.resolve(new Response()));
    this.#route.msw.fetch('data:,', undefined, answer).catch(ignore);
    return isAsked;
  }

  /** `innerFetch` is the one that ours stands in front of. If it is another library's, that sees each request first. */
  createFetch(innerFetch: Fetch, baseUrl: () => string, page: Page | undefined): Fetch {
    const route = isNodeFetch(innerFetch) ? this.#route : undefined;
    // happy-dom has a fetch of its own, which needs the DOM's values.
    const convert = isFromDom(Request.prototype) ? (init?: RequestInit) => init : toNodeInit;

    const fetch: Fetch = async (given, givenInit) => {
      const init = convert(givenInit);
      const sender = engine.currentSender();
      const givenRequest = kindOf(given) === 'Request' ? (given as Request) : undefined;
      const text = givenRequest?.url ?? (given as string);
      const url = sender.isIntercepted && (URL.parse(text) ?? URL.parse(text, baseUrl()));
      if (!url || (url.protocol !== 'http:' && url.protocol !== 'https:')) return innerFetch(given, init);
      const input = givenRequest ?? url.href;
      sender.fetchOptions = unsentOptions(givenRequest, init);
      sender.cookies = page && cookiesFor(page, sender);
      // Only a dispatcher knows where it connects, which may be a Unix socket. The undici adapter sees that.
      if (init?.dispatcher || !isOurs(sender, url.origin, targetOfUrl(url))) return innerFetch(input, init);

      const runsUserCode = !route || !hasDefaultDispatcher() || this.#undici.isObserved;
      const plain = !runsUserCode && route.headers.isKnown && !hasGlobalOrigin() && asPlainFetch(input, init);
      const call = { request: new LiveRequest(sender), url, input, init, innerFetch, runsUserCode };
      return plain ? this.#fetchThroughMsw(route, call, plain) : fetchOverWire(this.#clients.context, call);
    };
    return fetch;
  }

  async #fetchThroughMsw(route: MswRoute, call: FetchCall, plain: PlainFetch): Promise<Response> {
    const { request, url } = call;
    const { signal } = plain;
    const leave = (): void => request.end();
    // Errors are not thrown through msw, which would log them and keep their requests.
    let instead: (() => Promise<Response>) | undefined;
    const resolver = (sent: Request): Promise<Response> =>
      this.#resolve(route, call, plain, sent).then(
        (result) => (typeof result === 'function' ? ((instead = result), new Response()) : result),
        (error) => ((instead = () => Promise.reject(error)), leave(), new Response()),
      );
    signal?.addEventListener('abort', leave);
    try {
      const response = await route.msw.fetch(url.href, plain.init, resolver);
      return instead ? instead() : markAsFetched(response, url.href.split('#', 1)[0]!);
    } catch (error) {
      leave();
      throw error;
    } finally {
      signal?.removeEventListener('abort', leave);
    }
  }

  /** The response, or the function that gets it over the wire. */
  async #resolve(
    { headers: fetchHeaders }: MswRoute,
    call: FetchCall,
    { init, signal }: PlainFetch,
    sent: Request,
  ): Promise<Response | (() => Promise<Response>)> {
    const { request, url } = call;
    const { method } = sent;
    const given = init?.body ?? undefined;
    if (signal?.aborted) throw signal.reason;
    const isText = typeof given === 'string';
    const body = given === undefined ? NO_BYTES : Buffer.from(isText ? given : ((await sent.arrayBuffer()) as never));
    const overWire = (): Promise<Response> => {
      // As the stubs saw it: a FormData would get a new boundary. Node 20 cannot resend a Buffer after a 307.
      const again = {
        ...call.init,
        headers: sent.headers,
        body: given === undefined || isText ? given : new Blob([body]),
      };
      return fetchOverWire(this.#clients.context, { ...call, init: again });
    };
    // Whether an empty body has a length depends on the method and the version of Node.
    if (given !== undefined && body.length === 0) return overWire;

    const target = targetOfUrl(url);
    const headers = fetchHeaders.complete(url, method, [...sent.headers], body.length);
    submit(request, request.withCookies({ method, target, headers }), body, {
      staysInProcess: staysInProcess(target.origin, target),
    });
    const outcome = await request.outcome;
    await yieldIfBusy();
    if (signal?.aborted) throw signal.reason;
    if (request.abortError) throw request.abortError;
    if (outcome?.kind === 'fail') throw outcome.error;
    return outcome?.kind === 'reply' && isDirect(outcome.reply)
      ? directResponse(outcome.reply, method, signal, request)
      : overWire;
  }
}
