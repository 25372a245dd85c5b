import type { LiveRequest } from '../engine/live-request';
import { headerValue } from '../http/headers';
import { NO_BYTES } from '../http/recorded-request';
import { statusHasBody } from '../http/status';
import { yieldIfBusy } from '../platform/clock';
import { ignore, messageOf } from '../platform/values';
import type { PreparedReply } from '../replies/prepared-reply';
import { StreamBody, type Chunks } from '../replies/stream-body';
import type { IncomingRequest, ReplyWriter } from './incoming-request';

function breakOff(writer: ReplyWriter, request: LiveRequest, cause?: unknown): void {
  if (request.abortError) return;
  request.breakOff();
  writer.breakOff(cause);
}

/** Listeners hear of a reply before its last bytes go out, so they have run by the time the client has it all. */
function complete(writer: ReplyWriter, request: LiveRequest, lastChunk: Uint8Array): void {
  request.finish(lastChunk);
  writer.end(lastChunk);
}

async function pump(writer: ReplyWriter, request: LiveRequest, reply: PreparedReply, chunks: Chunks): Promise<void> {
  const isTruncated = reply.fault === 'truncated';
  let owed = reply.trailers ? Infinity : Number(headerValue(reply.headers, 'content-length') ?? Infinity);
  let isDone = false;
  let resume = ignore;
  writer.onDrain(() => resume());
  // A child that leaves a reply unread must end as it would with a real server.
  if (request.sender.kind !== 'relayed') request.keepAlive();
  request.onEnd(() => {
    if (!isDone) chunks.cancel();
    resume();
  });
  // From a microtask, all that the source has ready goes out with the head. Node's fetch ignores an abort after a late end.
  await Promise.resolve();
  writer.flush();
  while (!request.isEnded) {
    const read = await chunks.read();
    // A copy, because the source may reuse its buffer before a write has gone out.
    const chunk = read && Buffer.from(read);
    if (request.isEnded) return;
    if (!chunk || (owed -= chunk.length) <= 0) {
      isDone = true;
      // The declared length has been reached. One more read lets the source finish in the ordinary way.
      if (chunk) chunks.read().catch(ignore);
      return isTruncated ? breakOff(writer, request) : complete(writer, request, chunk ?? NO_BYTES);
    }
    request.exchange?.body.add(chunk);
    // A recording needs the whole reply even from a client that never reads it.
    const mustReadAhead = request.isBeingRecorded && request.exchange!.body.isWhole;
    if (!writer.write(chunk) && !mustReadAhead) await new Promise<void>((resolve) => (resume = resolve));
    await yieldIfBusy();
  }
}

/** `addedTo` is the reply with any headers that the wire adds, which listeners do not hear of. */
export async function writeReply(
  { request, head, writer }: IncomingRequest,
  reply: PreparedReply,
  addedTo = reply,
): Promise<void> {
  const hasBody = head.method !== 'HEAD' && statusHasBody(reply.statusCode);
  const body = hasBody ? reply.body : NO_BYTES;
  try {
    const content = body instanceof StreamBody ? body.open() : body;
    writer.writeHead(addedTo, hasBody);
    request.noteHead(reply);
    if ('read' in content) return await pump(writer, request, reply, content);
    if (reply.fault !== 'truncated') return complete(writer, request, content);
    const half = content.subarray(0, content.length >> 1);
    request.exchange?.body.add(half);
    writer.write(half);
    breakOff(writer, request);
  } catch (error) {
    if (request.exchange && !request.isEnded) request.exchange.streamError = messageOf(error);
    request.onStreamError?.(error);
    if (!writer.headersSent) request.end(error as Error);
    breakOff(writer, request, error);
  }
}
