import { Blob } from 'node:buffer';
import { assume } from '../compat/assumption';
import { staysInProcess } from '../engine/is-ours';
import { LiveRequest } from '../engine/live-request';
import { localServerStep } from '../engine/steps/local-server';
import { submit } from '../engine/submit';
import { NO_BYTES } from '../http/recorded-request';
import { targetOfUrl } from '../http/target';
import { yieldIfBusy } from '../platform/clock';
import { hasMethod } from '../platform/values';
import { withCookies } from '../wire/with-cookies';
import type { ClientContext } from './client-context';
import { abortableBody, directBodyOf, markAsFetched } from './direct-response';
import { refuseFetch, type FetchCall } from './fetch-call';
import type { FetchProbe } from './fetch-probe';
import type * as MswServer from './msw-server';
import { isPlain } from './plain-fetch';
import { fetchOverWire } from './wire-fetch';

export interface DirectRoute {
  readonly msw: typeof MswServer;
  readonly probe: FetchProbe;
  readonly context: ClientContext;
}

/** A plain fetch on its way through msw. A reply that needs the wire is carried out there, without asking again. */
class DirectFetch {
  readonly #route: DirectRoute;
  readonly #call: FetchCall;
  readonly #sent: Request;
  readonly #request: LiveRequest;
  readonly #hasSignal: boolean;
  #body: Buffer = NO_BYTES;
  /** What we have given msw. */
  #response: Response | undefined;

  constructor(route: DirectRoute, call: FetchCall, sent: Request) {
    this.#route = route;
    this.#call = call;
    this.#sent = sent;
    this.#request = new LiveRequest(call.sender);
    this.#hasSignal = typeof call.input !== 'string' || Boolean(call.init?.signal);
  }

  async send(): Promise<Response> {
    const [call, sent, request] = [this.#call, this.#sent, this.#request];
    if (this.#hasSignal) sent.signal.addEventListener('abort', () => request.end());
    // An error is not thrown through msw, which would log it.
    const resolve = (): Promise<Response | undefined> =>
      this.#resolve().catch((error) => void request.end(error as Error));
    try {
      const answer = await this.#route.msw.sendThroughMsw(sent, resolve);
      assume(
        answer === this.#response && !answer?.body?.locked,
        'msw answers a fetch with the response that it is given',
      );
    } catch (error) {
      request.end();
      throw refuseFetch(call, error);
    }
    if (this.#response) return markAsFetched(this.#response, call.url.href.split('#', 1)[0]!);
    if (sent.signal.aborted) throw sent.signal.reason;
    if (request.decision?.kind === 'fail') request.end(request.decision.error);
    // As the stubs saw it: a FormData would get a new boundary. Node 20 cannot resend a Buffer after a 307.
    const body = sent.body && typeof call.init?.body !== 'string' ? new Blob([this.#body]) : call.init?.body;
    return fetchOverWire(
      this.#route.context,
      { ...call, init: { ...call.init, headers: sent.headers, body } },
      request,
    );
  }

  /** Asks the engine. `undefined` when its outcome is not a reply that can be handed over whole. */
  async #resolve(): Promise<Response | undefined> {
    const [{ url, init }, sent, request] = [this.#call, this.#sent, this.#request];
    const { msw, probe } = this.#route;
    if (sent.body) {
      this.#body = typeof init?.body === 'string' ? Buffer.from(init.body) : Buffer.from(await sent.arrayBuffer());
      // Whether an empty body has a length depends on the method and the version of Node.
      if (this.#body.length === 0) return undefined;
    }
    const { method } = sent;
    const target = targetOfUrl(url);
    const headers = probe.completeHeaders(url, method, [...sent.headers], this.#body.length);
    const steps = staysInProcess(target.origin, target) ? [localServerStep] : [];
    submit(request, withCookies(request, { method, target, headers }), this.#body, steps);
    const outcome = await request.outcome;
    await yieldIfBusy();
    if (outcome?.kind !== 'reply' || request.isEnded) return undefined;
    const { reply } = outcome;
    const bytes = directBodyOf(reply, method);
    if (bytes === undefined) return undefined;
    request.noteHead(reply);
    request.finish(bytes ?? NO_BYTES);
    const head = {
      status: reply.statusCode,
      statusText: reply.statusText,
      headers: reply.headers as Array<[string, string]>,
    };
    return (this.#response = new msw.Response(bytes && this.#hasSignal ? abortableBody(bytes, sent) : bytes, head));
  }
}

/** For a call whose body, if it has one, is given whole in `init`. */
export function fetchDirectly(route: DirectRoute, call: FetchCall): Promise<Response> {
  // As in fetch itself, this is what rejects wrong arguments.
  const sent = new route.msw.Request(call.input, call.init);
  if (isPlain(sent) && !sent.signal.aborted) return new DirectFetch(route, call, sent).send();
  // They may have come from an iterator, which cannot be read twice.
  const isSpent = hasMethod(call.init?.headers, 'next');
  return fetchOverWire(route.context, isSpent ? { ...call, init: { ...call.init, headers: sent.headers } } : call);
}
