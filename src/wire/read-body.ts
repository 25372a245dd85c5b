import type { Readable } from 'node:stream';
import { predictHandler } from '../engine/predict';
import { maxBodyBytesOf } from '../engine/reach';
import { isFramedType } from '../http/grpc';
import { headerValue } from '../http/headers';
import { bodyTooLarge, type Refusal } from '../http/refusal';
import { realClearTimeout, realSetTimeout } from '../platform/clock';
import type { IncomingRequest } from './incoming-request';

/** A gRPC stream may stay open until its server speaks, so one that nobody could take is a miss after this long. */
const OPEN_STREAM_MS = 100;

/**
 * The body, or the reason to refuse it. If its client gives up or its test ends first, a request that nobody could take
 * comes back as far as it got, to be a miss, and any other as `undefined`.
 */
export function readBody(
  { request, head, peer }: IncomingRequest,
  body: Readable,
): Promise<Buffer | Refusal | undefined> {
  const maxBodyBytes = maxBodyBytesOf(request.sender);
  const declared = Number(headerValue(head.headers, 'content-length'));
  if (declared > maxBodyBytes) return Promise.resolve(bodyTooLarge(maxBodyBytes));
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const onData = (chunk: Buffer): void => {
      if ((size += chunk.length) <= maxBodyBytes) chunks.push(chunk);
      else settle(bodyTooLarge(maxBodyBytes));
    };
    const whole = (): void => settle(Buffer.concat(chunks));
    const cutShort = (): void => (predictHandler(request, head, peer) === 'nobody' ? whole() : settle(undefined));
    // An HTTP/2 stream that its client cancels still emits 'end'.
    const onEnd = (): void => (Reflect.get(body, 'rstCode') ? cutShort() : whole());
    const settle = (result: Buffer | Refusal | undefined): void => {
      request.stopWaitingForBody = undefined;
      realClearTimeout(timer);
      body.off('data', onData).off('end', onEnd).off('close', cutShort);
      resolve(result);
    };
    const onStillOpen = (): void => {
      if (predictHandler(request, head, peer) !== 'nobody') return;
      request.client.isDuplexCall = true;
      whole();
    };
    const timer = isFramedType(headerValue(head.headers, 'content-type'))
      ? realSetTimeout(onStillOpen, OPEN_STREAM_MS)
      : undefined;
    const stopWaiting = (): unknown => predictHandler(request, head, peer) !== 'network' && cutShort();
    request.stopWaitingForBody = stopWaiting;
    body.on('data', onData).on('end', onEnd).on('close', cutShort);
  });
}

/** Calls `listener` with a copy of a body that is being passed on, once that or its request has ended. */
export function copyBody({ request, body }: IncomingRequest, listener: (copy: Buffer | Refusal) => void): void {
  const maxBodyBytes = maxBodyBytesOf(request.sender);
  let chunks: Buffer[] | undefined = [];
  let size = 0;
  const settle = (): void => {
    if (chunks) listener(size > maxBodyBytes ? bodyTooLarge(maxBodyBytes) : Buffer.concat(chunks));
    chunks = undefined;
  };
  // Paused first, so that this listener does not start the flow before the real request is there to take it.
  body!.pause().on('data', (chunk: Buffer) => (size += chunk.length) <= maxBodyBytes && chunks?.push(chunk));
  body!.on('end', settle);
  request.onEnd(settle);
}
