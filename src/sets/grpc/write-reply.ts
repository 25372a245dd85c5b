import type { ReplyFields } from '../../api';
import { mistake } from '../../checks/mistake';
import { FLAGS, frame, statusHeaders, type GrpcStatus } from '../../http/grpc';
import { groupHeaders, headerValue, type HeaderList } from '../../http/headers';
import type { MessageLog } from '../../http/message-log';
import { hasMethod, ignore } from '../../platform/values';
import { keepErrorForReader, prepareFields, type PreparedReply } from '../../set-hooks';
import { TOO_LATE, type CallDeadline } from './call-deadline';
import type { Protocol } from './protocol';
import type { CheckedReply } from './reply';
import { serialize } from './serialize';
import type { Method } from './service';
import { connectDetails, DETAILS_TRAILER } from './status-details';

/** The HTTP status of a unary Connect call that fails. Any other is 500. */
const CONNECT_HTTP_STATUSES: Partial<Record<GrpcStatus, number>> = {
  ...{ CANCELLED: 499, INVALID_ARGUMENT: 400, DEADLINE_EXCEEDED: 504, NOT_FOUND: 404, ALREADY_EXISTS: 409 },
  ...{ PERMISSION_DENIED: 403, RESOURCE_EXHAUSTED: 429, FAILED_PRECONDITION: 400, ABORTED: 409, OUT_OF_RANGE: 400 },
  ...{ UNIMPLEMENTED: 501, UNAVAILABLE: 503, UNAUTHENTICATED: 401 },
};

/** Keeps a length out of the head, which a client would show as metadata. HTTP/2 drops it. */
export const NO_LENGTH = ['transfer-encoding', 'chunked'] as const;

type Encode = (message: unknown) => Uint8Array;

const spent = new WeakSet<object>();

function connectError({ status, details, trailers }: CheckedReply): object | undefined {
  if (status === 'OK') return undefined;
  const encoded = headerValue(trailers, DETAILS_TRAILER);
  const code = status === 'CANCELLED' ? 'canceled' : status.toLowerCase();
  return { code, message: details, details: encoded && connectDetails(encoded) };
}

function connectTrailers({ status, trailers }: CheckedReply): HeaderList {
  return status === 'OK' ? trailers : trailers.filter(([key]) => key !== DETAILS_TRAILER);
}

/** Each message as a frame, and then `last`. Not a generator, whose `return` would wait for a pending message. */
function streamFrames(
  messages: CheckedReply['messages'],
  toFrame: (message: unknown) => Buffer,
  last: () => Buffer,
  deadline: CallDeadline | undefined,
): AsyncIterable<Buffer> {
  const source = Symbol.asyncIterator in messages ? messages[Symbol.asyncIterator]() : messages[Symbol.iterator]();
  const stream = hasMethod(messages, 'destroy') ? (messages as unknown as { destroy(): void }) : undefined;
  if (spent.has(stream ?? source)) {
    throw mistake(
      'A generator or stream serves one call, and this one has been used. ' +
        'Make a new one for each call with a reply function: () => ({ messages: generate() }).',
    );
  }
  spent.add(stream ?? source);
  keepErrorForReader(messages);
  let isDone = false;
  const cancel = async (): Promise<unknown> => (stream ? stream.destroy() : source.return?.());
  /** `undefined` once the deadline has passed. */
  const nextMessage = (): Promise<IteratorResult<unknown> | undefined> =>
    new Promise((resolve, reject) => {
      if (deadline?.hasPassed) return resolve(undefined);
      if (deadline) deadline.onPass = () => resolve(undefined);
      Promise.resolve(source.next()).then(resolve, reject);
    });
  const frames: AsyncIterator<Buffer, undefined> = {
    async next() {
      if (isDone) return { done: true, value: undefined };
      const result = await nextMessage();
      if (!result) cancel().catch(ignore);
      isDone = result?.done ?? !result;
      return { value: isDone ? last() : toFrame(result!.value) };
    },
    async return() {
      await cancel();
      return { done: true, value: undefined };
    },
  };
  return { [Symbol.asyncIterator]: () => frames };
}

function connectUnary(encode: Encode, reply: CheckedReply, { contentType }: Protocol): ReplyFields {
  const error = connectError(reply);
  const headers = [
    ...reply.metadata,
    ...connectTrailers(reply).map(([key, value]) => [`trailer-${key}`, value] as const),
  ];
  if (error) return { statusCode: CONNECT_HTTP_STATUSES[reply.status] ?? 500, headers, body: error };
  const [message] = reply.messages as unknown[];
  return { headers: [...headers, ['content-type', contentType]], body: encode(message) };
}

/** The protocols without HTTP trailers end with a frame in their place. */
export function lastFrame(reply: CheckedReply, ending: HeaderList, { name }: Protocol): Buffer {
  if (name === 'grpc') return Buffer.alloc(0);
  if (name === 'grpc-web') {
    return frame(FLAGS.webTrailers, Buffer.from(ending.map(([key, value]) => `${key}: ${value}\r\n`).join('')));
  }
  const metadata = Object.fromEntries(
    Array.from(groupHeaders(connectTrailers(reply)), ([key, { values }]) => [key, values]),
  );
  return frame(FLAGS.connectEnd, Buffer.from(JSON.stringify({ error: connectError(reply), metadata })));
}

function framed(
  encode: Encode,
  reply: CheckedReply,
  protocol: Protocol,
  log: MessageLog,
  deadline?: CallDeadline,
): PreparedReply {
  const { messages, status, metadata } = reply;
  const headers: HeaderList = [...metadata, ['content-type', protocol.contentType], NO_LENGTH];
  let ending = endingOf(reply);
  const isHeadAlone = (status !== 'OK' || metadata.length === 0) && Array.isArray(messages) && messages.length === 0;
  if (isHeadAlone && protocol.name !== 'connect-stream') return prepare({ headers: [...headers, ...ending] }, reply);
  const toFrame = (message: unknown): Buffer => frame(FLAGS.message, encode(message));
  const last = (): Buffer => {
    const final = deadline?.hasPassed ? { ...reply, ...TOO_LATE, trailers: [] } : reply;
    if (final !== reply) [ending, log.ending] = [endingOf(final), showStatus(final)];
    return lastFrame(final, ending, protocol);
  };
  const body = Array.isArray(messages)
    ? Buffer.concat([...messages.map(toFrame), last()])
    : streamFrames(messages, toFrame, last, deadline);
  return { ...prepare({ headers, body }, reply), trailers: protocol.name === 'grpc' ? () => ending : undefined };
}

function prepare(fields: ReplyFields, { delay, fault }: CheckedReply): PreparedReply {
  return prepareFields({ ...fields, delay, fault });
}

export function endingOf({ trailers, status, details }: CheckedReply): HeaderList {
  return [...trailers, ...statusHeaders(status, details)];
}

export function showStatus({ status, details }: CheckedReply): string {
  return status === 'OK' || !details ? status : `${status}: ${details}`;
}

/** The HTTP reply that carries a gRPC one, in the protocol of its call. `log` gets what it says. */
export function toHttpReply(
  method: Method,
  reply: CheckedReply,
  protocol: Protocol,
  log: MessageLog,
  deadline?: CallDeadline,
): PreparedReply {
  const encode: Encode = (message) => {
    const bytes = serialize(method, message, protocol.format);
    log.addData('server', message ?? {});
    return bytes;
  };
  log.ending = reply.fault ? undefined : showStatus(reply);
  return protocol.name === 'connect'
    ? prepare(connectUnary(encode, reply, protocol), reply)
    : framed(encode, reply, protocol, log, deadline);
}
