import type { ServerResponse } from 'node:http';
import type { Transaction } from '../engine/transaction';
import { headerValue, type HeaderList } from '../http/headers';
import { NO_BYTES } from '../http/recorded-request';
import { yieldIfBusy } from '../platform/clock';
import { ignore } from '../platform/values';
import { statusHasBody, type PreparedReply } from '../replies/prepared-reply';
import { StreamBody, type Chunks } from '../replies/stream-body';

/** Closes the connection after what has been written, without the ending that HTTP requires. */
function breakOff(response: ServerResponse, transaction: Transaction): void {
  if (transaction.cut) return;
  transaction.end();
  response.socket?.end();
}

/** Listeners hear of a reply before its last bytes go out, so they have run by the time the client has it all. */
function complete(response: ServerResponse, transaction: Transaction, lastChunk: Uint8Array): void {
  transaction.noteChunk(lastChunk);
  transaction.finish();
  response.end(lastChunk);
}

async function pump(
  response: ServerResponse,
  chunks: Chunks,
  reply: PreparedReply,
  transaction: Transaction,
): Promise<void> {
  const isTruncated = reply.fault === 'truncated';
  let owed = Number(headerValue(reply.headers, 'content-length') ?? Infinity);
  let isDone = false;
  let resume = ignore;
  response.on('drain', () => resume());
  transaction.keepAlive();
  transaction.onEnd(() => {
    if (!isDone) chunks.cancel();
    resume();
  });
  // Not flushHeaders(), which writes header values as UTF-8.
  response.write(NO_BYTES);
  while (!transaction.ended) {
    const chunk = await chunks.read();
    if (transaction.ended) return;
    if (!chunk || (owed -= chunk.length) <= 0) {
      isDone = true;
      // The declared length has been reached. One more read lets the source finish in the ordinary way.
      if (chunk) chunks.read().catch(ignore);
      return isTruncated ? breakOff(response, transaction) : complete(response, transaction, chunk ?? NO_BYTES);
    }
    transaction.noteChunk(chunk);
    // A recording needs the whole reply even from a client that never reads it.
    const isRecording = transaction.isForwarded && transaction.sent !== undefined && transaction.sent.room >= 0;
    if (!response.write(chunk) && !isRecording) await new Promise<void>((resolve) => (resume = resolve));
    await yieldIfBusy();
  }
}

/** Node's server throws on a Trailer header without chunks, and on a non-ASCII Content-Disposition after a length. */
function sendableHeaders(headers: HeaderList, body: PreparedReply['body']): HeaderList {
  const isLength = ([name]: HeaderList[number]): boolean => /^content-length$/i.test(name);
  const isChunked = body instanceof StreamBody && !headers.some(isLength);
  const kept = isChunked ? headers : headers.filter(([name]) => !/^trailer$/i.test(name));
  const hasDisposition = headerValue(kept, 'content-disposition') !== undefined;
  return hasDisposition ? kept.toSorted((a, b) => Number(isLength(a)) - Number(isLength(b))) : kept;
}

/** `headers` are the reply's own, with any that the transport adds. */
export async function writeReply(
  response: ServerResponse,
  reply: PreparedReply,
  headers: HeaderList,
  transaction: Transaction,
): Promise<void> {
  const body = response.req.method === 'HEAD' || !statusHasBody(reply.statusCode) ? NO_BYTES : reply.body;
  try {
    const content = body instanceof StreamBody ? body.open() : body;
    response.sendDate = false;
    response.writeHead(reply.statusCode, reply.statusText, sendableHeaders(headers, body).flat());
    transaction.noteHead(reply);
    if ('read' in content) return await pump(response, content, reply, transaction);
    if (reply.fault !== 'truncated') return complete(response, transaction, content);
    const half = content.subarray(0, content.length >> 1);
    transaction.noteChunk(half);
    response.write(half);
  } catch (error) {
    transaction.onStreamError?.(error);
    if (!response.headersSent) transaction.end(error as Error);
  }
  breakOff(response, transaction);
}
