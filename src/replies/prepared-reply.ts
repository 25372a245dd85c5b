import { STATUS_CODES, validateHeaderName, validateHeaderValue } from 'node:http';
import { headerValue, type HeaderList } from '../http/headers';
import { MULTIPART_TYPE } from '../http/media-type';
import { statusHasBody } from '../http/status';
import { NO_BYTES } from '../http/recorded-request';
import type { ResponseHead } from '../http/recorded-response';
import { MAX_TIMER_MS } from '../platform/clock';
import { isBlob, syncBlobBytes, toNodeBlob } from '../compat/dom-values';
import { describe, mistake } from '../checks/mistake';
import { ANYTHING, checkOptions, likelyName, oneOf, wholeNumber, type Rule } from '../checks/rules';
import { asBytes, hasMethod, isError, isRecord, isThenable } from '../platform/values';
import { isPipeOnly, isStream, openChunks, StreamBody } from './stream-body';
import { toJson } from './to-json';
import type { Fault, ReplyFields } from './types';

/** A reply that has been checked, encoded and given its default headers. */
export interface PreparedReply extends ResponseHead {
  readonly body: Uint8Array | StreamBody;
  /** A function, because those of a real server are known only when its body has ended. */
  readonly trailers?: () => HeaderList;
  readonly delay?: number;
  readonly fault?: Fault;
  readonly error?: Error;
}

export interface EncodedBody {
  readonly body: Uint8Array | StreamBody;
  readonly type?: string;
  readonly length?: number;
}

const BINARY = 'application/octet-stream';

const HEADERS: Rule = [
  "an object such as { 'X-Id': '7' }",
  (value) => isRecord(value) || (typeof value === 'object' && hasMethod(value, Symbol.iterator)),
];

const RULES: Record<keyof ReplyFields, Rule> = {
  statusCode: wholeNumber(200, 999),
  statusText: ['one line of Latin-1 text', (value) => typeof value === 'string' && /^[\t -~\x80-\xff]*$/.test(value)],
  headers: HEADERS,
  body: ANYTHING,
  trailers: HEADERS,
  delay: [
    `a number of milliseconds from 0 to ${MAX_TIMER_MS} (for never, use fault: 'hang')`,
    (value) => typeof value === 'number' && value >= 0 && value <= MAX_TIMER_MS,
  ],
  fault: oneOf('reset', 'refused', 'dns', 'hang', 'truncated'),
  error: ['an Error (to send an error as data, use { body: { error } })', isError],
};

const OTHER_TOOLS_NAMES = new Map([
  ['status', 'statusCode'],
  ['statusMessage', 'statusText'],
  ['json', 'body'],
  ['text', 'body'],
]);

function unknownKeyFix(key: string): string {
  if (key === 'times' || key === 'required') return `It belongs in the third argument: (pattern, reply, { ${key} }).`;
  const meant = OTHER_TOOLS_NAMES.get(key) ?? likelyName(key, Object.keys(RULES));
  return `${meant ? `Did you mean "${meant}"? ` : ''}To send this object as the body, wrap it: { body: { … } }.`;
}

function checkFields(reply: unknown): asserts reply is ReplyFields {
  if (!isRecord(reply) || isStream(reply) || isPipeOnly(reply)) {
    let fix = 'To send it as the body, wrap it: { body: … }.';
    if (typeof reply === 'number') fix = `Did you mean { statusCode: ${reply} }?`;
    if (isError(reply)) fix = 'To fail the client with it, wrap it: { error }.';
    if (isThenable(reply)) fix = 'Await it, or use an async reply function.';
    throw mistake(`A reply is { statusCode, headers, body }, a Response or a function, not ${describe(reply)}. ${fix}`);
  }
  const unknown = Object.keys(reply).find((key) => !Object.hasOwn(RULES, key));
  if (unknown !== undefined) throw mistake(`Unknown key "${unknown}" in a reply. ${unknownKeyFix(unknown)}`);
  checkOptions('a reply', reply, RULES);
  if (reply.fault && reply.error) throw mistake('A reply has "fault" or "error", not both. Keep one.');
}

function toHeader(name: string, value: unknown): [string, string] {
  if (typeof value !== 'string' && typeof value !== 'number' && typeof value !== 'boolean') {
    throw mistake(`The reply header "${name}" is ${describe(value)}. Give a string, a number or a list of them.`);
  }
  const text = String(value);
  try {
    validateHeaderName(name);
    validateHeaderValue(name, text);
  } catch {
    throw mistake(
      `The reply header ${describe(name)} cannot be sent. A name has no spaces or colons, and a value is one line ` +
        'of Latin-1: encode other text, for example with encodeURIComponent().',
    );
  }
  return [name, text];
}

export function listHeaders(headers: ReplyFields['headers'] = {}): Array<[string, string]> {
  const entries: unknown[] = Symbol.iterator in headers ? [...headers] : Object.entries(headers);
  const list: Array<[string, string]> = [];
  for (const entry of entries) {
    if (!Array.isArray(entry)) throw mistake('A list of reply headers holds [name, value] pairs. Or give an object.');
    const [name, value] = entry as [string, unknown];
    if (Array.isArray(value)) list.push(...value.map((item) => toHeader(name, item)));
    else if (value !== undefined) list.push(toHeader(name, value));
  }
  return list;
}

export function whole(body: Uint8Array, type?: string): EncodedBody {
  return { body, type, length: body.length };
}

function encodeBody(body: unknown): EncodedBody {
  if (body === undefined) return whole(NO_BYTES);
  if (typeof body === 'string') return whole(Buffer.from(body), 'text/plain; charset=utf-8');
  if (body instanceof StreamBody) return { body, type: BINARY };
  const bytes = asBytes(body);
  if (bytes) return whole(Buffer.from(bytes), BINARY);
  if (isBlob(body)) {
    const content = syncBlobBytes(body) ?? new StreamBody(() => openChunks(toNodeBlob(body).stream()));
    return { body: content, type: body.type || BINARY, length: body.size };
  }
  if (isStream(body) || isPipeOnly(body)) {
    const boundary = (body as { getBoundary?(): string }).getBoundary?.();
    const type = boundary ? `${MULTIPART_TYPE}; boundary=${boundary}` : BINARY;
    return { body: new StreamBody(() => openChunks(body as object), body), type };
  }
  return whole(Buffer.from(toJson(body)), 'application/json');
}

export function assemble(fields: ReplyFields, encoded: EncodedBody): PreparedReply {
  const { statusCode = 200, statusText = STATUS_CODES[statusCode] ?? '', delay, fault, error } = fields;
  const headers = listHeaders(fields.headers);
  const has = (name: string): boolean => headerValue(headers, name) !== undefined;
  const { body, type, length } = statusHasBody(statusCode) ? encoded : whole(NO_BYTES);
  if (type && !has('content-type')) headers.push(['Content-Type', type]);
  const listed = fields.trailers && statusHasBody(statusCode) ? listHeaders(fields.trailers) : [];
  const trailers = listed.length > 0 ? () => listed : undefined;
  const isFramed =
    trailers || has('content-length') || has('transfer-encoding') || statusCode === 204 || statusCode === 304;
  // An empty body can only be cut short in chunked form.
  if (length !== undefined && !isFramed && !(fault === 'truncated' && length === 0)) {
    headers.push(['Content-Length', String(length)]);
  }
  return { statusCode, statusText, headers, body, trailers, delay, fault, error };
}

export function prepareFields(reply: unknown): PreparedReply {
  checkFields(reply);
  return assemble(reply, encodeBody(reply.body));
}
