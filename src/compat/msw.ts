import type { FetchInterceptor } from '@mswjs/interceptors/fetch';
import type * as MswNode from 'msw/node';
import { replace } from '../platform/patch';
import { ignore } from '../platform/values';
import { assume } from './assumption';
import { loadWithLazyImports } from './lazy-imports';
import { loadLater, withoutMocks } from './load-later';

/** What msw makes a `Response` of. It would make one anew of a real one, so this saves building it twice. */
export interface ResponseParts {
  readonly status: number;
  readonly statusText: string;
  /** Without Content-Encoding. */
  readonly headers: ReadonlyArray<readonly [string, string]>;
  readonly body: Uint8Array | ReadableStream | null;
}

/** `undefined` leaves the request to Node's own fetch. */
export type Resolver = (request: Request) => Promise<ResponseParts> | undefined;

type Listener = (event: { requestId: string }) => unknown;

/** msw's cookie store reads `localStorage` as it loads, which from Node 25 prints a warning. */
export function loadQuietly<Library>(name: string): Library {
  return withoutMocks(() => {
    const restore = replace(globalThis, 'localStorage', undefined);
    try {
      // eslint-disable-next-line @typescript-eslint/no-require-imports -- between the hiding of a global and its return
      return require(name) as Library;
    } finally {
      restore();
    }
  });
}

/** `msw/node` constructs one of each as it loads, for servers that are not given their own. */
const UNUSED_INTERCEPTORS = Object.fromEntries(
  ['ClientRequest', 'XMLHttpRequest', 'WebSocket'].map((kind) => [
    `@mswjs/interceptors/${kind}`,
    { [`${kind}Interceptor`]: class {} },
  ]),
);

const loadInterceptor = loadLater<{ FetchInterceptor: typeof FetchInterceptor }>('@mswjs/interceptors/fetch');

/** Without its cookie jar, its matching and the rest that a private server never uses, which are most of the load time. */
function loadMswNode(): typeof MswNode {
  // This name resolves to the build of ES modules, where Node can require those.
  const entry = withoutMocks(() => require.resolve('msw/node'));
  return loadWithLazyImports(entry.replace(/\.mjs$/, '.js'), UNUSED_INTERCEPTORS);
}

/**
 * Runs `start` with a stand-in for the global object, and returns the `fetch` that it leaves there. An interceptor is
 * otherwise one for the process, so the user's own msw or nock would join ours, or clash with it.
 */
function capturePatchedFetch(nodeFetch: typeof fetch, start: () => void): typeof fetch {
  const standIn = { fetch: nodeFetch };
  const restore = replace(globalThis, 'globalThis', standIn);
  try {
    start();
  } finally {
    restore();
  }
  assume(standIn.fetch !== nodeFetch, "msw's interceptor replaces fetch as it starts");
  return standIn.fetch;
}

/** Starts a server of `msw/node` that patches nothing, and returns its `fetch`. It calls `resolve` in the same tick. */
export function startPrivateServer(nodeFetch: typeof fetch, resolve: Resolver): typeof fetch {
  const { SetupServerApi } = loadMswNode();
  const interceptor = new (loadInterceptor().FetchInterceptor)();

  // The interceptor tees each response if this event has a listener. All that msw's does for us is forget the request.
  let forget: Listener = ignore;
  const on = interceptor.on.bind(interceptor) as (name: string, listener: Listener) => unknown;
  replace(interceptor, 'on', (name: string, listener: Listener) =>
    name === 'response' ? ((forget = listener), interceptor) : on(name, listener),
  );

  // One handler for every request, so the cost is flat however many stubs there are. It skips msw's own matching
  // and its cookie jar, which would outlive a reset.
  const handler = {
    kind: 'request',
    async run({ request, requestId }: { request: Request; requestId: string }): Promise<object | null> {
      const parts = await resolve(request);
      forget({ requestId });
      if (!parts) return null;
      const headers = Object.assign([...parts.headers], { get: () => null });
      return { handler, request, requestId, response: { ...parts, headers } };
    },
  };
  const server = withoutMocks(() => new SetupServerApi([handler as never], [interceptor]));
  // What msw passes on goes to Node's own fetch, and so to the undici adapter. It does not get out.
  return capturePatchedFetch(nodeFetch, () => server.listen({ onUnhandledRequest: 'bypass' }));
}
