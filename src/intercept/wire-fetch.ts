import { AsyncResource } from 'node:async_hooks';
import { Readable } from 'node:stream';
import type { LiveRequest } from '../engine/live-request';
import { yieldIfBusy } from '../platform/clock';
import { isStream } from '../replies/stream-body';
import type { ClientContext, WireFetch } from './client-context';

export interface FetchCall {
  readonly request: LiveRequest;
  readonly url: URL;
  readonly input: string | Request;
  readonly init: RequestInit | undefined;
  /** The fetch that ours stands in front of. */
  readonly innerFetch: typeof fetch;
  /** Some of the user's code runs as part of it, as a dispatcher or instrumentation does. */
  readonly runsUserCode: boolean;
}

/**
 * undici's shared timer keeps the async context that last used it, and with it a whole test file. So a fetch runs in
 * this one where it can. It is marked as destroyed, or `jest --detectOpenHandles` would report it.
 */
const outsideTests = new AsyncResource('stubwright', { requireManualDestroy: true }).emitDestroy();

/** Node's fetch goes on reading an upload after its request has failed, which with an endless one never ends. */
async function* until(isOver: () => boolean, body: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  for await (const chunk of body) {
    if (isOver()) return;
    yield chunk;
    await yieldIfBusy();
  }
}

/** A stream that has been read is left as it is, for fetch to reject. */
function isFreshUpload(body: unknown): body is AsyncIterable<Uint8Array> {
  return isStream(body) && !(body as ReadableStream).locked && !Readable.isDisturbed(body as Readable);
}

/** Has the inner fetch send a request, to a memory connection. If that has an outcome, the engine is not asked again. */
export async function fetchOverWire(context: ClientContext, call: FetchCall): Promise<Response> {
  const { request, url, input, innerFetch } = call;
  if (request.abortError) throw request.abortError;
  const fetch: WireFetch = { sender: request.sender, url: url.origin + url.pathname + url.search, first: request };
  let hasFailed = false;
  const body = call.init?.body;
  const isUpload = isFreshUpload(body);
  const init = isUpload ? { ...call.init, body: until(() => hasFailed, body) } : call.init;
  const send = (): Promise<Response> => context.runFetch(fetch, () => innerFetch(input, init));
  try {
    return await (call.runsUserCode || isUpload ? send() : outsideTests.runInAsyncScope(send));
  } catch (error) {
    hasFailed = true;
    request.end();
    throw fetch.abortError ?? error;
  } finally {
    fetch.first?.end();
  }
}
