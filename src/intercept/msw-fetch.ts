import { withoutMocks } from '../compat/load-later';
import { startPrivateServer, type Resolver, type ResponseParts } from '../compat/msw';
import { ignore } from '../platform/values';

export const NO_RESPONSE: ResponseParts = { status: 200, statusText: '', headers: [], body: null };

const fetchClasses = (): unknown[] => [Request, Response, Headers];

/** msw's node interceptor for `fetch`. We keep its function to ourselves, so it never stops. */
export class MswFetch {
  readonly #fetch: typeof fetch;
  readonly #classes = withoutMocks(fetchClasses);
  #resolver: Resolver | undefined;

  constructor(nodeFetch: typeof fetch) {
    this.#fetch = startPrivateServer(nodeFetch, (request) => this.#resolver?.(request));
  }

  /** msw uses the global classes of fetch, which a test may have replaced. Node's own fetch does not. */
  get hasRealClasses(): boolean {
    return fetchClasses().every((found, index) => found === this.#classes[index]);
  }

  /** Whether msw hands a request over, as it must. */
  asksResolver(): boolean {
    let isAsked = false;
    const resolver: Resolver = () => ((isAsked = true), Promise.resolve(NO_RESPONSE));
    withoutMocks(() => void this.fetch('data:,', undefined, resolver).catch(ignore));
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
