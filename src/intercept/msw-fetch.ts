import { startPrivateServer, type Resolver, type ResponseParts } from '../compat/msw';
import { ignore } from '../platform/values';

export const NO_RESPONSE: ResponseParts = { status: 200, statusText: '', headers: [], body: null };

/** msw's node interceptor for `fetch`. We keep its function to ourselves, so it never stops. */
export class MswFetch {
  readonly #fetch: typeof fetch;
  #resolver: Resolver | undefined;

  constructor(nodeFetch: typeof fetch) {
    this.#fetch = startPrivateServer(nodeFetch, (request) => this.#resolver?.(request));
  }

  /** Whether msw hands a request over, as it must. */
  asksResolver(): boolean {
    let isAsked = false;
    this.fetch('data:,', undefined, () => ((isAsked = true), Promise.resolve(NO_RESPONSE))).catch(ignore);
    return isAsked;
  }

  /** Sends a request through msw, for `resolver` to answer. */
  fetch(url: string, init: RequestInit | undefined, resolver: Resolver): Promise<Response> {
    this.#resolver = resolver;
    try {
      return this.#fetch(url, init);
    } finally {
      this.#resolver = undefined;
    }
  }
}
