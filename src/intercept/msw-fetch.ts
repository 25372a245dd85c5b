import type { RequestHandler } from 'msw' with { 'resolution-mode': 'require' };
import { loadMsw, startPrivateInterceptor } from '../compat/msw';
import { ignore } from '../platform/values';

type Resolver = (request: Request) => Promise<Response>;

/** msw's node interceptor for `fetch`. It patches nothing, since we keep its function to ourselves, so it never stops. */
export class MswFetch {
  readonly #fetch: typeof fetch;
  #resolver: Resolver | undefined;

  constructor() {
    // One handler for every request, so the cost is flat however many stubs there are. It skips msw's own matching
    // and its cookie jar, which would outlive a reset. msw calls it in the same tick as `fetch`.
    const handler = {
      kind: 'request',
      run: async ({ request, requestId }: { request: Request; requestId: string }): Promise<object | null> =>
        this.#resolver ? { handler, request, requestId, response: await this.#resolver(request) } : null,
    };
    this.#fetch = startPrivateInterceptor((interceptor) => {
      const server = new (loadMsw().SetupServerApi)([handler as unknown as RequestHandler], [interceptor]);
      // msw tees each response for this event. Until its branch is cancelled, the client's `body.cancel()` never settles.
      const cancelCopy = ({ response }: { response: Response }): void => void response.body?.cancel().catch(ignore);
      server.events.on('response:mocked', cancelCopy);
      server.events.on('response:bypass', cancelCopy);
      // What msw passes on goes to Node's own fetch, and so to the undici adapter. It does not get out.
      server.listen({ onUnhandledRequest: 'bypass' });
    });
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
