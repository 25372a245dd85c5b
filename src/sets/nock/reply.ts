import { Readable } from 'node:stream';
import { promisify } from 'node:util';
import type { RecordedRequest, ReplyFields } from '../../api';
import { describe, isMistake, mistake } from '../../checks/mistake';
import { isJsonType, mediaTypeOf } from '../../http/media-type';
import { statusHasBody } from '../../http/status';
import { currentRealm } from '../../platform/realm';
import { asBytes, hasMethod, isAssertionError, isError } from '../../platform/values';
import type { Sent } from './match';
import { hasHeader, toRawHeaders } from './reply-headers';
import type { RawHeaders, Rule } from './rule';

/** Settles after `ms`, unless the wait is given up. */
export type Wait = (ms: number) => Promise<void>;

interface Reply {
  readonly status: number;
  readonly body: unknown;
  readonly headers: RawHeaders;
}

const HEX = /^([\da-f]{2})+$/i;

export function isJsonBody(body: unknown): boolean {
  return body !== undefined && typeof body !== 'string' && !asBytes(body) && !hasMethod(body, 'pipe');
}

/** What nock's callbacks and events get in place of the client's request. */
export function requestOf(sent: Sent): object {
  const { method, path, headers, origin } = sent;
  const [, proto, hostname, port] = /^(\w+):\/\/(.*):(\d+)$/.exec(origin)!;
  const options = {
    method,
    path,
    headers,
    proto,
    protocol: `${proto}:`,
    hostname,
    port: Number(port),
    host: `${hostname}:${port}`,
  };
  const getHeader = (name: string): string | undefined => headers[name.toLowerCase()];
  return { ...options, host: hostname, options, getHeader, getHeaders: () => ({ ...headers }) };
}

export function toError(given: unknown): Error {
  if (isError(given)) return given;
  const { Error } = currentRealm();
  return typeof given === 'object' ? Object.assign(new Error(), given) : new Error(given as string);
}

async function callReplyFunction(rule: Rule, sent: Sent, request: RecordedRequest): Promise<Reply> {
  const { status, body: given, headers } = rule.reply!;
  const reply = given as (path: string, body: unknown) => Promise<unknown>;
  const isJson = sent.body !== '' && isJsonType(mediaTypeOf(sent.headers['content-type']));
  const result = await (reply.length === 3 ? (promisify(given as () => void) as typeof reply) : reply).call(
    rule.handle,
    sent.path,
    isJson ? request.body : sent.body,
  );
  if (status !== undefined) return { status, body: result, headers };
  if (!Array.isArray(result) || result.length > 3 || !Number.isInteger(result[0])) {
    throw mistake(`A function that is all of a reply() must give [status, body, headers], not ${describe(result)}.`);
  }
  const [own, body = '', more] = result as [number, unknown, unknown];
  return { status: own, body, headers: [...headers, ...toRawHeaders(more)] };
}

/** A recording has a compressed body as hexadecimal chunks, and so the reply to a binary request. */
function fixedReply({ reply, scope }: Rule, { isBinary }: Sent): Reply {
  const { status, body, headers } = reply!;
  const isHex = hasHeader([...headers, ...scope.replyHeaders], 'content-encoding') || isBinary;
  const chunks = isHex
    ? [body]
        .flat()
        .map((chunk) => asBytes(chunk) ?? (typeof chunk === 'string' && HEX.test(chunk) && Buffer.from(chunk, 'hex')))
    : [];
  return {
    status: status!,
    headers,
    body: chunks.length > 0 && chunks.every((chunk) => chunk !== false) ? Buffer.concat(chunks) : body,
  };
}

function headersOf({ scope }: Rule, { status, body, headers }: Reply, req: object): Array<[string, string]> {
  const all = [...headers, ...scope.replyHeaders.filter(([name]) => !hasHeader(headers, name))];
  if (isJsonBody(body) && !hasHeader(all, 'content-type')) all.push(['Content-Type', 'application/json']);
  const result: Array<[string, string]> = [];
  for (const [name, given] of all) {
    const value: unknown =
      typeof given === 'function' ? Reflect.apply(given, undefined, [req, { statusCode: status }, body]) : given;
    // No client could read a reply whose length is "undefined".
    if ((value === undefined || value === null) && /^content-length$/i.test(name)) continue;
    for (const one of [value].flat()) result.push([name, String(one).replace(/^[\t\n\r ]+|[\t\n\r ]+$/g, '')]);
  }
  return result;
}

function contentOf(body: unknown, before: (() => Promise<void>) | undefined): Buffer | ReadableStream {
  const source = hasMethod(body, 'pipe')
    ? (body as Readable)
    : (asBytes(body) ?? Buffer.from(isJsonBody(body) ? JSON.stringify(body) : ((body as string | undefined) ?? '')));
  if (!before && Buffer.isBuffer(source)) return source;
  async function* chunks(): AsyncIterable<Buffer> {
    await before?.();
    for await (const chunk of Buffer.isBuffer(source) ? [source] : source) yield Buffer.from(chunk as Buffer);
  }
  return Readable.toWeb(Readable.from(chunks())) as ReadableStream;
}

/** Headers would sort the list, put its names in lower case and join those that repeat. A client's `rawHeaders` shows that. */
function withRawHeaders(response: Response, headers: RawHeaders): Response {
  Object.defineProperty(response.headers, Symbol.iterator, { value: () => headers.values() });
  return response;
}

/** A Response, because that has no Content-Type unless it is given one. */
export async function replyOf(
  rule: Rule,
  sent: Sent,
  request: RecordedRequest,
  wait: Wait,
): Promise<Response | ReplyFields> {
  const { scope, handle, headDelay, bodyDelay } = rule;
  const req = requestOf(sent);
  scope.emitter.emit('request', req, handle, sent.body);
  if (rule.error) return wait(headDelay + bodyDelay).then(() => ({ error: rule.error }));
  Object.assign(handle, { req });
  let reply: Reply;
  try {
    reply =
      typeof rule.reply!.body === 'function' ? await callReplyFunction(rule, sent, request) : fixedReply(rule, sent);
  } catch (error) {
    // In nock, an error from a reply function is how a test fails its client. A failed assertion must not pass for one.
    if (isAssertionError(error) || isMistake(error)) throw error;
    return { error: toError(error) };
  }
  const headers = headersOf(rule, reply, req);
  await wait(headDelay);
  const content = statusHasBody(reply.status)
    ? contentOf(reply.body, bodyDelay > 0 ? () => wait(bodyDelay) : undefined)
    : null;
  scope.emitter.emit('replied', req, handle);
  return withRawHeaders(new Response(content, { status: reply.status, headers }), headers);
}
