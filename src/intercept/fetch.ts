import { URL } from 'node:url';
import { loadLater } from '../compat/load-later';
import { hasDefaultDispatcher, hasGlobalOrigin, isNodeFetch } from '../compat/undici';
import { engine } from '../engine/engine';
import { isOurs } from '../engine/is-ours';
import type { Sender } from '../engine/sender';
import { targetOfUrl } from '../http/target';
import { kindOf } from '../platform/values';
import { isStream } from '../replies/stream-body';
import type { Clients } from './clients';
import { fetchDirectly, type DirectRoute } from './direct-fetch';
import { refuseFetch, type FetchCall } from './fetch-call';
import { hasDomRequest, toNodeInit, unsentOptions } from './fetch-init';
import { FetchProbe } from './fetch-probe';
import type * as MswServer from './msw-server';
import { cookiesFor, type Page } from './page-cookies';
import type { UndiciAdapter } from './undici';
import { fetchOverWire } from './wire-fetch';

// A fetch takes one of two routes. Directly, through msw, the engine is asked and a whole reply becomes a Response. Over
// the wire, Node's own fetch talks to a memory connection, so redirects, streams and network errors are the real thing.

type Fetch = typeof globalThis.fetch;

const loadMsw = loadLater<typeof MswServer>('#built/msw-server');

function withFetchDetails(sender: Sender, options: RequestInit, page: Page | undefined): Sender {
  if (sender.kind !== 'process') return sender;
  return { ...sender, fetch: { options, cookies: page && cookiesFor(page, sender, options) } };
}

/** Whether the direct route can tell all of its request. A Request that has a body may have a stream for it. */
function canGoDirectly({ msw, probe }: DirectRoute, { url, input, init }: FetchCall): boolean {
  const isKnownInput = typeof input === 'string' || (input instanceof msw.Request && !input.body);
  return isKnownInput && !isStream(init?.body) && probe.wouldSendTo(url);
}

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
    const { context } = this.#clients;
    const isNodes = isNodeFetch(innerFetch);
    const convert = hasDomRequest() ? (init?: RequestInit) => init : toNodeInit;

    const fetch: Fetch = async (given, givenInit) => {
      const init = convert(givenInit);
      const caller = engine.currentSender();
      const givenRequest = kindOf(given) === 'Request' ? (given as Request) : undefined;
      const text = givenRequest?.url ?? (given as string);
      const url = caller.kind !== 'unguarded' && (URL.parse(text) ?? URL.parse(text, baseUrl()));
      if (!url || (url.protocol !== 'http:' && url.protocol !== 'https:')) return innerFetch(given, init);
      const sender = withFetchDetails(caller, unsentOptions(givenRequest, init), page);
      // Only a dispatcher knows where it connects, which may be a Unix socket. The undici adapter sees that.
      const isLeftAlone = init?.dispatcher || !isOurs(sender, url.origin, targetOfUrl(url));
      const runsUserCode = !isNodes || !hasDefaultDispatcher() || this.#undici.isObserved;
      const call = { sender, url, input: givenRequest ?? url.href, init, innerFetch, runsUserCode };
      let route: DirectRoute | undefined;
      try {
        this.#undici.checkWithRequest();
        if (!isLeftAlone && !runsUserCode && !hasGlobalOrigin())
          route = this.#route ??= { msw: loadMsw(), probe: new FetchProbe(innerFetch), context };
      } catch (error) {
        throw refuseFetch(call, error);
      }
      if (isLeftAlone) return innerFetch(call.input, init);
      return route && canGoDirectly(route, call) ? fetchDirectly(route, call) : fetchOverWire(context, call);
    };
    return fetch;
  }
}
