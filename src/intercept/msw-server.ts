import { RequestHandler } from 'msw';
import { defineNetwork, HttpNetworkFrame, NetworkSource } from 'msw/experimental';
import { SetupServerApi } from 'msw/node';

// A server of `msw/node` for the global fetch. It has a source of its own in place of msw's interceptors, which are one
// for the process and would clash with the user's msw or nock. This file is bundled with msw, and imports nothing of ours.

/** `undefined` leaves the request to Node's own fetch. */
type Resolver = () => Promise<Response | undefined>;

/** As they were when this loaded. A test may replace the globals, and Node's own fetch would not notice. */
export const { Request, Response } = globalThis;

const resolvers = new WeakMap<Request, Resolver>();

/** One handler for every request, so the cost is flat however many stubs there are. */
class StubsHandler extends RequestHandler {
  constructor() {
    super({ info: { header: 'Stubwright' }, resolver: () => undefined });
  }

  /** In place of the inherited one, which would ask the stubs only some ticks after the call. */
  override async run({ request, requestId }: Parameters<RequestHandler['run']>[0]): ReturnType<RequestHandler['run']> {
    return { handler: this, request, requestId, response: await resolvers.get(request)!() };
  }

  predicate(): boolean {
    return true;
  }

  log(): void {}
}

class FetchFrame extends HttpNetworkFrame {
  response: Response | undefined;

  respondWith(response?: Response): void {
    this.response = response;
  }

  passthrough(): void {}

  errorWith(reason: unknown): void {
    throw reason;
  }
}

class FetchSource extends NetworkSource<FetchFrame> {
  enable(): void {}
}

const source = new FetchSource();

class FetchServer extends SetupServerApi {
  constructor() {
    super([new StubsHandler()], []);
    this.network.configure({ sources: [source as never] });
  }
}

new FetchServer().listen({ onUnhandledRequest: 'bypass' });

/** What msw answers `request` with. It calls `resolve` in this tick. */
export async function sendThroughMsw(request: Request, resolve: Resolver): Promise<Response | undefined> {
  const frame = new FetchFrame({ request });
  resolvers.set(request, resolve);
  await source.queue(frame);
  return frame.response;
}

/** The kind of emitter that msw's own `server.events` is. */
export function createEmitter(): object {
  return defineNetwork({ sources: [] }).events;
}
