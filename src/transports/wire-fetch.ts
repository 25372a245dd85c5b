import { AsyncResource } from 'node:async_hooks';
import { types } from 'node:util';
import { SessionCall, type Call } from '../engine/call';
import { cutShortError, type Transaction } from '../engine/transaction';
import { yieldIfBusy } from '../platform/clock';
import { excuse } from '../platform/excuse';
import { isStream } from '../replies/stream-body';
import { TICKET_HEADER, withTicket, type Ticket } from './tickets';

export interface FetchCall {
  readonly call: Call;
  readonly input: string | Request;
  readonly init: RequestInit | undefined;
  readonly nodeFetch: typeof fetch;
}

/**
 * undici's shared timer keeps the async context that last used it, and with it a whole test file. The ticket says whose
 * a request is, so that context is needed only where the user's code runs: in an upload, or in a dispatcher.
 */
const outsideTests = new AsyncResource('stubwright');

const DISPATCHER_KEYS = [2, 1].map((version) => Symbol.for(`undici.globalDispatcher.${version}`));

function globalDispatcher(): object | undefined {
  return DISPATCHER_KEYS.map((key) => Reflect.get(globalThis, key) as object | undefined).find(Boolean);
}

// Reading `Response` makes Node set up its own dispatcher, unless the user's is there already.
const atLoad = Response && globalDispatcher();
const stockDispatcher = atLoad?.constructor.name === 'Agent' && !types.isProxy(atLoad) ? atLoad : undefined;

/** The user has called `setGlobalDispatcher`, perhaps with one that adds headers or retries. */
export function hasOwnDispatcher(): boolean {
  return globalDispatcher() !== stockDispatcher;
}

/** Node's fetch goes on reading an upload after its request has failed, which with an endless one never ends. */
async function* until(isOver: () => boolean, body: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  for await (const chunk of body) {
    if (isOver()) return;
    yield chunk;
    await yieldIfBusy();
  }
}

/** Has Node's own fetch send a request, to a memory connection. With `decided`, the stubs are not asked again. */
export async function overWire(
  { call, input, init, nodeFetch }: FetchCall,
  more?: RequestInit,
  decided?: Transaction,
): Promise<Response> {
  if (call.isOrphaned) throw excuse(cutShortError());
  const ticket: Ticket = { call, decided };
  const headers = new Headers(more?.headers ?? init?.headers ?? (input as Request).headers);
  const options = { ...init, ...more, headers };
  let hasFailed = false;
  const isUpload = isStream(options.body);
  if (isUpload) options.body = until(() => hasFailed, options.body as AsyncIterable<Uint8Array>);
  const needsContext = isUpload || hasOwnDispatcher() || !(call instanceof SessionCall);
  try {
    return await withTicket(ticket, (id) => {
      headers.set(TICKET_HEADER, id);
      const send = (): Promise<Response> => nodeFetch(input, options);
      return needsContext ? send() : outsideTests.runInAsyncScope(send);
    });
  } catch (error) {
    hasFailed = true;
    throw ticket.failure ?? error;
  } finally {
    ticket.decided?.end();
  }
}
