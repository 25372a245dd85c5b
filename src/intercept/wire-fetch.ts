import { Readable } from 'node:stream';
import { LiveRequest } from '../engine/live-request';
import { targetOfUrl, urlOf } from '../http/target';
import { yieldIfBusy } from '../platform/clock';
import { outsideTests } from '../platform/outside-tests';
import type { PreparedReply } from '../replies/prepared-reply';
import { isStream } from '../replies/stream-body';
import type { ClientContext, WireFetch } from './client-context';

/** A redirect that has been followed. */
export interface Redirect {
  readonly reply: PreparedReply;
  /** Where it led. */
  readonly url: URL;
}

export interface FetchCall {
  /** Its first request, or the one that follows its redirects. */
  readonly request: LiveRequest;
  readonly url: URL;
  readonly input: string | Request;
  readonly init: RequestInit | undefined;
  /** The fetch that ours stands in front of. */
  readonly innerFetch: typeof fetch;
  /** Some of the user's code runs as part of it, as a dispatcher or instrumentation does. */
  readonly runsUserCode: boolean;
}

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

/** A request that only repeats a reply, of which no journal or listener hears again. */
function replayedRequest({ sender }: LiveRequest, reply: PreparedReply): LiveRequest {
  const request = Object.assign(new LiveRequest(sender), { isSubmitted: true });
  request.decide({ kind: 'reply', reply });
  return request;
}

/**
 * Has the inner fetch send a request, to a memory connection. If that has an outcome, the engine is not asked again.
 * The `redirects` that led to it are played to that fetch first, so that it counts them.
 */
export async function fetchOverWire(
  context: ClientContext,
  call: FetchCall,
  redirects: readonly Redirect[] = [],
): Promise<Response> {
  const { request, url, input, innerFetch } = call;
  if (request.abortError) throw request.abortError;
  const requests = [...redirects.map(({ reply }) => replayedRequest(request, reply)), request];
  const urls = [url, ...redirects.map((redirect) => redirect.url)].map((step) => urlOf(targetOfUrl(step)));
  const fetch: WireFetch = { sender: request.sender, unsent: requests.map((one, index) => [urls[index]!, one]) };
  let hasFailed = false;
  const body = call.init?.body;
  const isUpload = isFreshUpload(body);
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
    for (const [, unsent] of fetch.unsent) unsent.end();
  }
}
