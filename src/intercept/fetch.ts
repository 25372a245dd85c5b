import { URL } from 'node:url';
import { assume } from '../compat/assumption';
import { hasDefaultDispatcher, hasGlobalOrigin, isNodeFetch } from '../compat/undici';
import { engine } from '../engine/engine';
import { isOurs } from '../engine/is-ours';
import { LiveRequest } from '../engine/live-request';
import { refusalOf } from '../engine/submit';
import { Refusal } from '../http/refusal';
import { targetOfUrl } from '../http/target';
import { outsideTests } from '../platform/outside-tests';
import { kindOf, messageOf } from '../platform/values';
import type { Clients } from './clients';
import { DirectFetch, type DirectRoute } from './direct-fetch';
import { hasDomRequest, toNodeInit, unsentOptions } from './fetch-init';
import { FetchProbe } from './fetch-probe';
import { MswFetch } from './msw-fetch';
import { cookiesFor, type Page } from './page-cookies';
import { asPlainFetch } from './plain-fetch';
import type { UndiciAdapter } from './undici';
import { fetchOverWire } from './wire-fetch';

// A fetch takes one of two routes. Directly, through msw, the engine is asked and its reply becomes a Response. Over the
// wire, Node's own fetch talks to a memory connection, so compression, uploads and network errors are the real thing.

type Fetch = typeof globalThis.fetch;

/** The global `fetch` of each test file. msw and Node's undici load at the first call. */
export class FetchAdapter {
  readonly #clients: Clients;
  readonly #undici: UndiciAdapter;
  #route: DirectRoute | undefined;

  constructor(clients: Clients, undici: UndiciAdapter) {
    this.#clients = clients;
    this.#undici = undici;
  }

  /** `innerFetch` is the one that ours stands in front of. If it is another library's, that sees each request first. */
  createFetch(innerFetch: Fetch, baseUrl: () => string, page: Page | undefined): Fetch {
    const isNodes = isNodeFetch(innerFetch);
    const convert = hasDomRequest() ? (init?: RequestInit) => init : toNodeInit;

    const fetch: Fetch = async (given, givenInit) => {
      const init = convert(givenInit);
      const sender = engine.currentSender();
      const givenRequest = kindOf(given) === 'Request' ? (given as Request) : undefined;
      const text = givenRequest?.url ?? (given as string);
      const url = sender.isIntercepted && (URL.parse(text) ?? URL.parse(text, baseUrl()));
      if (!url || (url.protocol !== 'http:' && url.protocol !== 'https:')) return innerFetch(given, init);
      const input = givenRequest ?? url.href;
      const target = targetOfUrl(url);
      sender.fetchOptions = unsentOptions(givenRequest, init);
      sender.cookies = page && cookiesFor(page, sender);
      // Only a dispatcher knows where it connects, which may be a Unix socket. The undici adapter sees that.
      const isLeftAlone = init?.dispatcher || !isOurs(sender, url.origin, target);
      const runsUserCode = !isNodes || !hasDefaultDispatcher() || this.#undici.isObserved;
      let route: DirectRoute | undefined;
      try {
        this.#undici.checkWithRequest();
        if (!isLeftAlone && !runsUserCode && !hasGlobalOrigin())
          route = this.#route ??= outsideTests(() => this.#startRoute(innerFetch));
      } catch (error) {
        // As a miss, it fails the test even if the caller swallows it.
        const head = { method: init?.method ?? givenRequest?.method ?? 'GET', target, headers: [] };
        throw refusalOf(sender, head, {}, new Refusal(messageOf(error))) ?? error;
      }
      if (isLeftAlone) return innerFetch(input, init);

      const plain = route?.msw.hasRealClasses && route.probe.knowsHeadersFor(url) && asPlainFetch(input, init);
      const call = { request: new LiveRequest(sender), url, input, init, innerFetch, runsUserCode };
      return plain ? new DirectFetch(route!, call, plain).send() : fetchOverWire(this.#clients.context, call);
    };
    return fetch;
  }

  #startRoute(nodeFetch: Fetch): DirectRoute {
    const msw = new MswFetch(nodeFetch);
    assume(msw.asksResolver(), "the hook on msw's request handler fires");
    return { msw, probe: new FetchProbe(nodeFetch), context: this.#clients.context };
  }
}
