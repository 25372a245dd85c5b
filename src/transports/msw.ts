import { FetchInterceptor } from '@mswjs/interceptors/fetch';
import type { RequestHandler } from 'msw' with { 'resolution-mode': 'require' };
import { SetupServerApi } from 'msw/node';
import { replace, type Undo } from '../platform/patch';
import { ignore } from '../platform/values';

export type FetchResolver = (request: Request) => Promise<Response>;

/** What msw's `bypass()` adds to the Accept header of a request. */
export const BYPASS_MARK = 'msw/passthrough';

let interceptedFetch: typeof fetch | undefined;
let offered: FetchResolver | undefined;

/**
 * One handler for every request, so the cost is flat however many stubs there are. It skips msw's own matching and
 * its cookie jar, which would outlive a reset. msw calls it in the same tick as `fetch`.
 */
const catchAll = {
  kind: 'request',
  async run({ request, requestId }: { request: Request; requestId: string }): Promise<object | null> {
    return offered ? { handler: this, request, requestId, response: await offered(request) } : null;
  },
};

/** Starts msw's node interceptor for `fetch`, and keeps the patched function to ourselves. */
export function startMsw(): Undo {
  const server = new SetupServerApi([catchAll as unknown as RequestHandler], [new FetchInterceptor()]);
  // msw tees each response for this event. Until its branch is cancelled, the client's `body.cancel()` never settles.
  const cancelCopy = ({ response }: { response: Response }): void => void response.body?.cancel().catch(ignore);
  server.events.on('response:mocked', cancelCopy);
  server.events.on('response:bypass', cancelCopy);
  const restore = replace(globalThis, 'fetch', globalThis.fetch);
  // What msw passes on goes to Node's own fetch, and so to the undici transport. It does not get out.
  server.listen({ onUnhandledRequest: 'bypass' });
  interceptedFetch = globalThis.fetch;
  restore();
  return () => {
    interceptedFetch = undefined;
    const keep = replace(globalThis, 'fetch', globalThis.fetch);
    server.close();
    keep();
  };
}

/** Sends a request through msw, for `resolver` to answer. `undefined` when msw is not listening. */
export function fetchThroughMsw(
  input: string | Request,
  init: RequestInit | undefined,
  resolver: FetchResolver,
): Promise<Response> | undefined {
  offered = resolver;
  try {
    return interceptedFetch?.(input, init);
  } finally {
    offered = undefined;
  }
}
