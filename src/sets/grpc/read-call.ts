import type { RecordedRequest } from '../../api';
import { undoContentCoding } from '../../http/content-coding';
import { bodyTooLarge, Refusal } from '../../http/refusal';
import { newArray } from '../../platform/realm';
import { asBytes, messageOf } from '../../platform/values';
import { FLAGS, FRAME_HEAD_BYTES, type Protocol } from './protocol';
import type { Method } from './service';

function unframe(body: Buffer, coding: string | undefined, maxBodyBytes: number): Buffer[] {
  const contents: Buffer[] = [];
  let size = 0;
  for (let position = 0; position < body.length;) {
    const start = position + FRAME_HEAD_BYTES;
    const end = start <= body.length ? start + body.readUInt32BE(position + 1) : Infinity;
    if (end > body.length) throw new Refusal('Its body ends in the middle of a gRPC message.');
    const sent = body.subarray(start, end);
    const content = body[position]! & FLAGS.compressed ? undoContentCoding(sent, coding, maxBodyBytes) : sent;
    if ((size += content.length) > maxBodyBytes) throw bodyTooLarge(maxBodyBytes, ' once decompressed');
    contents.push(content);
    position = end;
  }
  return contents;
}

function contentsOf({ method, headers, query, bytes }: RecordedRequest, { name }: Protocol, limit: number): Buffer[] {
  const body = asBytes(bytes)!;
  if (name !== 'connect') return unframe(body, headers['grpc-encoding'] ?? headers['connect-content-encoding'], limit);
  if (method !== 'GET') return [undoContentCoding(body, headers['content-encoding'], limit)];
  const text = (key: string): string => (typeof query[key] === 'string' ? query[key] : '');
  const sent = Buffer.from(text('message'), text('base64') === '1' ? 'base64url' : 'utf8');
  return [undoContentCoding(sent, text('compression'), limit)];
}

/** The message of a call, or all those of a client stream. It throws a `Refusal` if they cannot be read. */
export function readCall(method: Method, protocol: Protocol, request: RecordedRequest, maxBodyBytes: number): unknown {
  const messages = contentsOf(request, protocol, maxBodyBytes).map((content) => {
    try {
      return method.readRequest(content, protocol.format);
    } catch (error) {
      throw new Refusal(
        `Its message is not one that ${method.name} takes (${messageOf(error)}). ` +
          'Give grpc() the same service as the client has.',
      );
    }
  });
  if (method.isRequestStream) return newArray(messages);
  if (messages.length === 1) return messages[0];
  throw new Refusal(`It has ${messages.length} messages, and ${method.name} takes one.`);
}
