import { copyData, newBytes, newRecord } from '../platform/realm';
import { getOwn, isRecord, setOwn } from '../platform/values';
import { decodeBody } from './body';
import type { Boundaries } from './boundary';
import { undoContentCoding } from './content-coding';
import { parseFields, type FieldValue } from './fields';
import { graphqlCallOf, type GraphqlCall } from './graphql';
import type { HeaderList } from './headers';
import { bodyTooLarge, Refusal } from './refusal';
import { mediaTypeOf, MULTIPART_TYPE } from './media-type';
import type { MessageLog } from './message-log';
import { parseMultipart } from './multipart';
import { canonicalPath } from './percent-encoding';
import { httpOrigin, urlOf, type Target } from './target';

/**
 * A request as it was received, in plain data.
 *
 * @example
 * const [request] = stubServer.requests;
 * expect(request.body).toStrictEqual({ name: 'New Gadget' });
 */
export interface RecordedRequest<Body = unknown> {
  method: string;
  url: string;
  /** As it was sent, without the query. */
  path: string;
  /** The decoded values of the `:name` parameters of the stub that answered. */
  params: Record<string, string>;
  query: Record<string, FieldValue>;
  /** By lower-case name. Repeated headers are joined. */
  headers: Record<string, string>;
  /** JSON, form fields, multipart fields, text or bytes, by content type. `undefined` when nothing was sent. */
  body: Body;
  /** The body with its Content-Encoding undone and its charset applied. */
  text: string;
  /** The body as it was sent. */
  bytes: Uint8Array;
  /** Aborts when the client leaves before the whole reply has been sent. It is not enumerable. */
  readonly signal: AbortSignal;
  /** The GraphQL operation that it is for, if any. It is not enumerable. */
  readonly graphql?: GraphqlCall;
}

export interface RequestHead {
  readonly method: string;
  readonly target: Target;
  readonly headers: HeaderList;
}

/** A target in the spelling that patterns are compared with. */
export interface Address {
  readonly url: string;
  readonly origin: string;
  readonly path: string;
  readonly sentPath: string;
}

export interface ReceivedRequest {
  readonly recorded: RecordedRequest;
  readonly address: Address;
  /** Why it cannot be answered, whatever the stubs are. */
  refusal?: string;
  /** The name of the finished test that made it, if it came late. */
  lateFrom?: string;
}

/** Sets the `body` of the requests whose format only a handler set knows. It may throw a `Refusal`. */
export type BodyDecoder = (request: RecordedRequest, maxBodyBytes: number) => void;

export const NO_BYTES = Buffer.alloc(0);

export function addressOfTarget(target: Target): Address {
  return {
    url: urlOf(target),
    origin: httpOrigin(target.origin),
    path: canonicalPath(target.path),
    sentPath: target.path,
  };
}

/** What is known of a request's client, and is no part of its data. */
export interface Client {
  readonly signal: AbortSignal;
  /** The options of the global `fetch` that a server is not told of, such as `credentials`. */
  readonly fetchOptions?: RequestInit;
  readonly boundaries?: Boundaries;
  /** Set for a WebSocket or a gRPC call. */
  messages?: MessageLog;
  /** Whether a gRPC call needs `mockStream()`, by its service or else by its staying open. Unset if neither says. */
  isDuplexCall?: boolean;
  /** It has called the command's port as a server, so its origin says nothing of the API that it wants. */
  isDirect?: boolean;
}

const CLIENT = Symbol('client');

export function clientOf(request: RecordedRequest): Client {
  return Reflect.get(request, CLIENT) as Client;
}

function getSignal(this: RecordedRequest): AbortSignal {
  return clientOf(this).signal;
}

function getGraphql(this: RecordedRequest): GraphqlCall | undefined {
  return graphqlCallOf(this);
}

function defineHidden(request: RecordedRequest, client: Client): RecordedRequest {
  Object.defineProperty(request, CLIENT, { value: client });
  Object.defineProperty(request, 'signal', { get: getSignal, configurable: true });
  return Object.defineProperty(request, 'graphql', { get: getGraphql, configurable: true });
}

export function copyRequest(request: RecordedRequest): RecordedRequest {
  return defineHidden(copyData(request), clientOf(request));
}

/** Each operation of a GraphQL batch, as if it had been sent alone. `undefined` for any other request. */
export function batchOf(received: ReceivedRequest): ReceivedRequest[] | undefined {
  const { recorded } = received;
  if (!Array.isArray(recorded.body) || recorded.body.length === 0) return undefined;
  const parts: ReceivedRequest[] = [];
  for (const body of recorded.body as unknown[]) {
    if (!isRecord(body) || !('query' in body || 'operationName' in body)) return undefined;
    const text = JSON.stringify(body);
    const part = defineHidden(
      copyData({ ...recorded, body, text, bytes: newBytes(Buffer.from(text)) }),
      clientOf(recorded),
    );
    delete part.headers['content-encoding'];
    if ('content-length' in part.headers) part.headers['content-length'] = String(part.bytes.length);
    if (!part.graphql) return undefined;
    parts.push({ ...received, recorded: part });
  }
  return parts;
}

function refuse(received: ReceivedRequest, error: unknown): undefined {
  if (!(error instanceof Refusal)) throw error;
  received.refusal ??= error.message;
}

export function applyDecoder(received: ReceivedRequest, decode: BodyDecoder, maxBodyBytes: number): void {
  try {
    if (!received.refusal) decode(received.recorded, maxBodyBytes);
  } catch (error) {
    refuse(received, error);
  }
}

/** Decodes all but the body. A request past a limit comes back with a `refusal`. */
export function recordHead({ method, target, headers }: RequestHead, client: Client): ReceivedRequest {
  const address = addressOfTarget(target);
  const recorded = newRecord() as unknown as RecordedRequest;
  recorded.method = method;
  recorded.url = address.url;
  recorded.path = target.path;
  recorded.params = newRecord();
  recorded.query = newRecord();
  recorded.headers = newRecord();
  recorded.body = undefined;
  recorded.text = '';
  recorded.bytes = newBytes(NO_BYTES);
  for (const [name, value] of headers) {
    const key = name.toLowerCase();
    const earlier = getOwn(recorded.headers, key);
    setOwn(recorded.headers, key, earlier === undefined ? value : `${earlier}${key === 'cookie' ? ';' : ','} ${value}`);
  }
  // Routing always sets `lateFrom`, and a property that is added later makes each journaled request larger.
  const received = { recorded: defineHidden(recorded, client), address, lateFrom: undefined };
  try {
    if (target.search) recorded.query = parseFields(target.search.slice(1));
  } catch (error) {
    refuse(received, error);
  }
  return received;
}

/** Decodes the body into `received`, synchronously unless it is multipart. `sent` may be the reason that it was not read. */
export function recordBody(
  received: ReceivedRequest,
  sent: Buffer | Refusal,
  maxBodyBytes: number,
): Promise<void> | undefined {
  const { recorded } = received;
  try {
    if (sent instanceof Refusal) throw sent;
    if (sent.length === 0) return undefined;
    if (sent.length > maxBodyBytes) throw bodyTooLarge(maxBodyBytes);
    recorded.bytes = newBytes(sent);
    const contentType = recorded.headers['content-type'];
    const content = undoContentCoding(sent, recorded.headers['content-encoding'], maxBodyBytes);
    Object.assign(recorded, decodeBody(content, contentType));
    if (mediaTypeOf(contentType) !== MULTIPART_TYPE) return undefined;
    return parseMultipart(content, contentType!).then(
      (fields) => void (recorded.body = fields ?? recorded.body),
      (error) => refuse(received, error),
    );
  } catch (error) {
    return refuse(received, error);
  }
}
