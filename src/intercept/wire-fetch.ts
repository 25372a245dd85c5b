import { Readable } from 'node:stream';
import { LiveRequest } from '../engine/live-request';
import { targetOfUrl, urlOf } from '../http/target';
import { yieldIfBusy } from '../platform/clock';
import { outsideTests } from '../platform/outside-tests';
import { hasMethod } from '../platform/values';
import { isStream } from '../replies/stream-body';
import type { ClientContext, WireFetch } from './client-context';
import type { FetchCall } from './fetch-call';

/** Node's fetch goes on reading an upload after its request has failed, which with an endless one never ends. */
function until(isOver: () => boolean, body: ReadableStream | AsyncIterable<unknown>): RequestInit['body'] {
  if (hasMethod(body, 'pipeThrough')) {
    const { TransformStream } = process.getBuiltinModule('node:stream/web');
    const guard = new TransformStream({
      transform: (chunk, next) => (isOver() ? next.terminate() : (next.enqueue(chunk), yieldIfBusy())),
    });
    return (body as ReadableStream).pipeThrough(guard);
  }
  return (async function* () {
    for await (const chunk of body) {
      if (isOver()) return;
      yield chunk as Uint8Array;
      await yieldIfBusy();
    }
  })();
}

/** A stream that has been read is left as it is, for fetch to reject. */
function isFreshUpload(body: unknown): body is AsyncIterable<Uint8Array> {
  return isStream(body) && !(body as ReadableStream).locked && !Readable.isDisturbed(body as Readable);
}

/** Has the inner fetch send a request, to a memory connection. If that has an outcome, the engine is not asked again. */
export async function fetchOverWire(
  context: ClientContext,
  call: FetchCall,
  request = new LiveRequest(call.sender),
): Promise<Response> {
  const { sender, url, input, innerFetch } = call;
  if (request.abortError) throw request.abortError;
  const fetch: WireFetch = { sender, url: urlOf(targetOfUrl(url)), unsent: request };
  let hasFailed = false;
  const body = call.init?.body;
  const isUpload = call.init?.duplex === 'half' && isFreshUpload(body);
  const init = isUpload ? { ...call.init, body: until(() => hasFailed, body) } : call.init;
  const send = (): Promise<Response> => context.runFetch(fetch, () => innerFetch(input, init));
  try {
    // undici's shared timer keeps the async context that last used it.
    return await (call.runsUserCode || isUpload ? send() : outsideTests(send));
  } catch (error) {
    hasFailed = true;
    request.end();
    throw fetch.abortError ?? error;
  } finally {
    fetch.unsent?.end();
  }
}
