import type { Fault } from '../../api';
import { describe, mistake } from '../../checks/mistake';
import { ANYTHING, checkOptions, likelyName, type Rule } from '../../checks/rules';
import { GRPC_STATUSES, type GrpcStatus } from '../../http/grpc';
import type { HeaderList } from '../../http/headers';
import { asBytes, hasMethod, isRecord } from '../../platform/values';
import type { Method } from './service';
import { unpaddedBase64 } from './status-details';

type MetadataValue = string | number | Uint8Array;
type Metadata = Record<string, MetadataValue | readonly MetadataValue[] | undefined> | { toJSON(): object };

/**
 * @example
 * { message: { id: 7, name: 'Alice' } }
 * { status: 'NOT_FOUND', details: 'no such user' }
 */
export interface GrpcReply {
  /** The default is an empty one, and for a server stream, none. */
  message?: unknown;
  /** For a server stream. An array serves any number of calls, and a generator one. */
  messages?: Iterable<unknown> | AsyncIterable<unknown>;
  /** A name or its code. The default is `'OK'`. */
  status?: GrpcStatus | number;
  details?: string;
  /** Sent before the messages, or with the status of a call that fails without any. Bytes need a key ending in `-bin`. */
  metadata?: Metadata;
  /** Metadata that is sent with the status. */
  trailers?: Metadata;
  /** Milliseconds on the test's clock, so fake timers control it. */
  delay?: number;
  /** Fails as the network would. */
  fault?: Fault;
}

/** A reply that has been checked against its method. */
export interface CheckedReply extends Pick<GrpcReply, 'delay' | 'fault'> {
  readonly messages: Iterable<unknown> | AsyncIterable<unknown>;
  readonly status: GrpcStatus;
  readonly details: string;
  readonly metadata: HeaderList;
  readonly trailers: HeaderList;
}

const METADATA: Rule = ["an object such as { 'x-id': '7' }", isRecord];

const RULES: Record<keyof GrpcReply, Rule> = {
  message: ANYTHING,
  messages: [
    'an array or another iterable, such as a generator that has been called',
    (value) =>
      typeof value === 'object' && (hasMethod(value, Symbol.iterator) || hasMethod(value, Symbol.asyncIterator)),
  ],
  status: [
    `a code from 0 to 16, or one of ${GRPC_STATUSES.join(', ')}`,
    (value) => GRPC_STATUSES.some((name, code) => value === name || value === code),
  ],
  details: ['a string', (value) => typeof value === 'string'],
  metadata: METADATA,
  trailers: METADATA,
  // The HTTP reply has the rules for these two.
  delay: ANYTHING,
  fault: ANYTHING,
};

const OTHER_NAMES = new Map([
  ['code', 'status'],
  ['statusCode', 'status'],
  ['body', 'message'],
  ['headers', 'metadata'],
]);

function checkKeys(reply: unknown): asserts reply is GrpcReply {
  if (!isRecord(reply)) {
    throw mistake(`A gRPC reply is { message }, { messages } or { status, details }, not ${describe(reply)}.`);
  }
  if (Array.isArray(reply.replies)) {
    throw mistake('A gRPC stub takes no sequence(). To fail only at first, add a newer stub with { times: 1 }.');
  }
  const unknown = Object.keys(reply).find((key) => !Object.hasOwn(RULES, key));
  if (unknown === undefined) return checkOptions('a gRPC reply', reply, RULES);
  const meant = OTHER_NAMES.get(unknown) ?? likelyName(unknown, Object.keys(RULES));
  throw mistake(
    `Unknown key "${unknown}" in a gRPC reply. ${meant ? `Did you mean "${meant}"? ` : ''}` +
      'To send this object as the message, wrap it: { message: { … } }.',
  );
}

function metadataText(key: string, value: unknown): string {
  const isBinary = key.endsWith('-bin');
  const bytes = isBinary ? asBytes(value) : undefined;
  const text = typeof value === 'number' ? String(value) : value;
  if (bytes) return unpaddedBase64(bytes);
  if (!isBinary && typeof text === 'string' && /^[ -~]*$/.test(text)) return text;
  throw mistake(
    `The metadata "${key}" is ${describe(value)}. A key that ends in -bin takes bytes, and any other printable ASCII.`,
  );
}

function listMetadata(metadata: Metadata = {}): HeaderList {
  // The Metadata class of grpc-js gives its entries in this way.
  const fields = hasMethod(metadata, 'toJSON') ? (metadata as { toJSON(): object }).toJSON() : metadata;
  return Object.entries(fields).flatMap(([name, values]: [string, unknown]) => {
    const key = name.toLowerCase();
    if (!/^[\w.-]+$/.test(key)) throw mistake(`The metadata key ${describe(name)} may have only a-z, 0-9, _, . and -.`);
    return [values ?? []].flat().map((value) => [key, metadataText(key, value)] as const);
  });
}

export function checkReply({ name, isReplyStream }: Method, reply: unknown): CheckedReply {
  checkKeys(reply);
  const { message, messages, status: given = 'OK', delay, fault } = reply;
  const status = typeof given === 'number' ? GRPC_STATUSES[given]! : given;
  if (messages && message !== undefined) throw mistake('A gRPC reply has "message" or "messages", not both. Keep one.');
  if (messages && !isReplyStream) throw mistake(`${name} replies with one message. Give "message", not "messages".`);
  if (message !== undefined && status !== 'OK' && !isReplyStream) {
    throw mistake(`${name} cannot both fail and reply with a message. Put the text of the error in "details".`);
  }
  const hasOne = message !== undefined || (status === 'OK' && !isReplyStream);
  return {
    messages: messages ?? (hasOne ? [message] : []),
    status,
    details: reply.details ?? (status === 'OK' ? 'OK' : ''),
    metadata: listMetadata(reply.metadata),
    trailers: listMetadata(reply.trailers),
    delay,
    fault,
  };
}
