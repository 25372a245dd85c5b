import type { Readable } from 'node:stream';
import type { RecordedRequest } from '../../api';
import { undoContentCoding } from '../../http/content-coding';
import { FLAGS, FRAME_HEAD_BYTES } from '../../http/grpc';
import { bodyTooLarge, Refusal, tooLarge } from '../../http/refusal';
import { newArray } from '../../platform/realm';
import { asBytes, messageOf } from '../../platform/values';
import type { Protocol } from './protocol';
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

function codingOf({ headers }: RecordedRequest): string | undefined {
  return headers['grpc-encoding'] ?? headers['connect-content-encoding'];
}

function contentsOf(request: RecordedRequest, { name }: Protocol, limit: number): Buffer[] {
  const { method, headers, query, bytes } = request;
  const body = asBytes(bytes)!;
  if (name !== 'connect') return unframe(body, codingOf(request), limit);
  if (method !== 'GET') return [undoContentCoding(body, headers['content-encoding'], limit)];
  const text = (key: string): string => (typeof query[key] === 'string' ? query[key] : '');
  const sent = Buffer.from(text('message'), text('base64') === '1' ? 'base64url' : 'utf8');
  return [undoContentCoding(sent, text('compression'), limit)];
}

function decode(method: Method, content: Buffer, { format }: Protocol): unknown {
  try {
    return method.readRequest(content, format);
  } catch (error) {
    throw new Refusal(
      `Its message is not one that ${method.name} takes (${messageOf(error)}). ` +
        'Give grpc() the same service as the client has.',
    );
  }
}

/** Each message of a stream as it comes, with its bytes. It throws a `Refusal` for one that cannot be read. */
export async function* readMessages(
  method: Method,
  protocol: Protocol,
  request: RecordedRequest,
  upload: Readable,
  maxBodyBytes: number,
): AsyncGenerator<[message: unknown, bytes: Buffer]> {
  let chunks: Buffer[] = [];
  let [size, wanted] = [0, FRAME_HEAD_BYTES];
  // The reply goes on over the same stream.
  for await (const chunk of upload.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    for (size += chunk.length; size >= wanted;) {
      const unread = chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks);
      wanted = FRAME_HEAD_BYTES + unread.readUInt32BE(1);
      if (wanted > maxBodyBytes) throw new Refusal(tooLarge('One of its messages', maxBodyBytes));
      if (size < wanted) break;
      const [content] = unframe(unread.subarray(0, wanted), codingOf(request), maxBodyBytes);
      yield [decode(method, content!, protocol), content!];
      [chunks, size, wanted] = [[unread.subarray(wanted)], size - wanted, FRAME_HEAD_BYTES];
    }
  }
}

/** The message of a call, or all those of a client stream. It throws a `Refusal` if they cannot be read. */
export function readCall(method: Method, protocol: Protocol, request: RecordedRequest, maxBodyBytes: number): unknown {
  const messages = contentsOf(request, protocol, maxBodyBytes).map((content) => decode(method, content, protocol));
  if (method.isRequestStream) return newArray(messages);
  if (messages.length === 1) return messages[0];
  throw new Refusal(`It has ${messages.length} messages, and ${method.name} takes one.`);
}
