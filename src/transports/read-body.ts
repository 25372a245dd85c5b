import type { IncomingMessage } from 'node:http';
import type { Call } from '../engine/call';
import type { Route } from '../engine/dispatch';
import { NO_BYTES, type RequestHead } from '../http/recorded-request';
import { bodyTooLarge, type Refusal } from '../http/refusal';

/**
 * The body, or the reason to refuse it. If its client gives up or its test ends first, a request that nobody could take
 * comes back as far as it got, to be a miss, and any other as `undefined`.
 */
export async function readBody(
  request: IncomingMessage,
  call: Call,
  head: RequestHead,
  route: Route,
): Promise<Buffer | Refusal | undefined> {
  const { maxBodyBytes } = call;
  const { 'content-length': length = '0', 'transfer-encoding': coding } = request.headers;
  if (Number(length) > maxBodyBytes) return bodyTooLarge(maxBodyBytes);
  if (!coding && length === '0') return NO_BYTES;
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const onData = (chunk: Buffer): void => {
      if ((size += chunk.length) <= maxBodyBytes) chunks.push(chunk);
      else settle(bodyTooLarge(maxBodyBytes));
    };
    const onEnd = (): void => settle(Buffer.concat(chunks));
    const onClose = (): void => (call.prospect(head, route) === 'nobody' ? onEnd() : settle(undefined));
    const forget = call.onTestEnd(() => call.prospect(head, route) !== 'network' && onClose());
    const settle = (body: Buffer | Refusal | undefined): void => {
      forget();
      request.off('data', onData).off('end', onEnd).off('close', onClose);
      resolve(body);
    };
    request.on('data', onData).on('end', onEnd).on('close', onClose);
  });
}
