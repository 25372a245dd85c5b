import { Blob } from 'node:buffer';
import type { URL } from 'node:url';
import type { ResponseParts } from '../compat/msw';
import { isOurs, staysInProcess } from '../engine/is-ours';
import { LiveRequest } from '../engine/live-request';
import { submit } from '../engine/submit';
import { NO_BYTES } from '../http/recorded-request';
import { targetOfUrl } from '../http/target';
import { yieldIfBusy } from '../platform/clock';
import type { PreparedReply } from '../replies/prepared-reply';
import { StreamBody } from '../replies/stream-body';
import type { ClientContext } from './client-context';
import { directResponse, isDirect, markAsFetched, simpleRedirectTarget } from './direct-response';
import type { FetchProbe } from './fetch-probe';
import { NO_RESPONSE, type MswFetch } from './msw-fetch';
import { onAbort } from './on-abort';
import type { PlainFetch } from './plain-fetch';
import { fetchOverWire, type FetchCall, type Redirect } from './wire-fetch';

/** The Fetch standard's limit. One more is left to Node's own fetch, which fails on it. */
const MAX_REDIRECTS = 20;

export interface DirectRoute {
  readonly msw: MswFetch;
  readonly probe: FetchProbe;
  readonly context: ClientContext;
}

/** A plain fetch on its way through msw. A reply that needs the wire is carried out there, without asking again. */
export class DirectFetch {
  readonly #route: DirectRoute;
  readonly #call: FetchCall;
  readonly #plain: PlainFetch;
  readonly #redirects: Redirect[] = [];
  /** The latest request, after those redirects. */
  #request: LiveRequest;
  #url: URL;
  /** What to do in place of returning msw's response. */
  #instead: (() => Promise<Response>) | undefined;

  constructor(route: DirectRoute, call: FetchCall, plain: PlainFetch) {
    this.#route = route;
    this.#call = call;
    this.#plain = plain;
    this.#request = call.request;
    this.#url = call.url;
  }

  async send(): Promise<Response> {
    const { init, signal } = this.#plain;
    const leave = (): void => this.#request.end();
    // Errors are not thrown through msw, which would log them.
    const fail = (error: unknown): ResponseParts => {
      leave();
      this.#instead = () => Promise.reject(error);
      return NO_RESPONSE;
    };
    const stopListening = onAbort(signal, leave);
    try {
      const response = await this.#route.msw.fetch(this.#url.href, init, (sent) => this.#resolve(sent).catch(fail));
      return this.#instead?.() ?? markAsFetched(response, this.#url.href.split('#', 1)[0]!, this.#redirects.length > 0);
    } catch (error) {
      leave();
      throw error;
    } finally {
      stopListening();
    }
  }

  async #resolve(sent: Request): Promise<ResponseParts> {
    const { init, signal } = this.#plain;
    const given = init?.body ?? undefined;
    if (signal?.aborted) throw signal.reason;
    const isText = typeof given === 'string';
    const body = given === undefined ? NO_BYTES : Buffer.from(isText ? given : ((await sent.arrayBuffer()) as never));
    // Whether an empty body has a length depends on the method and the version of Node.
    const response = given === undefined || body.length > 0 ? await this.#answer(sent, body) : undefined;
    if (response) return response;
    // As the stubs saw it: a FormData would get a new boundary. Node 20 cannot resend a Buffer after a 307.
    const again = { headers: sent.headers, body: given === undefined || isText ? given : new Blob([body]) };
    const call = { ...this.#call, request: this.#request, init: { ...this.#call.init, ...again } };
    this.#instead = () => fetchOverWire(this.#route.context, call, this.#redirects);
    return NO_RESPONSE;
  }

  /** Asks the engine, and again after each simple redirect. `undefined` when the latest outcome needs the wire. */
  async #answer(sent: Request, body: Buffer): Promise<ResponseParts | undefined> {
    const { signal } = this.#plain;
    const { method } = sent;
    for (;;) {
      const request = this.#request;
      const target = targetOfUrl(this.#url);
      const headers = this.#route.probe.completeHeaders(this.#url, method, [...sent.headers], body.length);
      const options = { staysInProcess: staysInProcess(target.origin, target) };
      submit(request, request.withCookies({ method, target, headers }), body, options);
      const outcome = await request.outcome;
      await yieldIfBusy();
      if (signal?.aborted) throw signal.reason;
      if (request.abortError) throw request.abortError;
      if (outcome?.kind === 'fail') throw outcome.error;
      if (outcome?.kind !== 'reply') return undefined;
      const { reply } = outcome;
      if (reply.body instanceof StreamBody && this.#route.probe.isBlockedPort(this.#url)) return undefined;
      if (isDirect(reply, method)) return directResponse(reply, method, signal, request);
      if (!this.#follow(reply, method)) return undefined;
    }
  }

  /** Ends the latest request with a redirect, and begins the next. False for one that is left to Node's own fetch. */
  #follow(reply: PreparedReply, method: string): boolean {
    const { sender } = this.#request;
    const mayFollow =
      (sender.fetchOptions?.redirect ?? 'follow') === 'follow' && this.#redirects.length < MAX_REDIRECTS;
    const url = mayFollow && method === 'GET' ? simpleRedirectTarget(reply, this.#url) : undefined;
    if (!url || !isOurs(sender, url.origin, targetOfUrl(url)) || this.#route.probe.isBlockedPort(url)) return false;
    this.#request.finishWith(reply, reply.body as Uint8Array);
    this.#redirects.push({ reply, url });
    this.#url = url;
    this.#request = new LiveRequest(sender);
    return true;
  }
}
