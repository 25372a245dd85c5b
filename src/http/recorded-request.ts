import { newBytes, newRecord } from '../platform/realm';
import { setOwn } from '../platform/values';
import { decodeBody } from './body';
import { undoContentCoding } from './content-coding';
import { parseFields, type FieldValue } from './fields';
import { groupHeaders, type HeaderList } from './headers';
import { bodyTooLarge, Refusal } from './refusal';
import { mediaTypeOf, MULTIPART_TYPE } from './media-type';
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

export const NO_BYTES = Buffer.alloc(0);

export function addressOfTarget(target: Target): Address {
  return {
    url: urlOf(target),
    origin: httpOrigin(target.origin),
    path: canonicalPath(target.path),
    sentPath: target.path,
  };
}

function recordHead({ method, target, headers }: RequestHead): ReceivedRequest {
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
  for (const [name, { values }] of groupHeaders(headers)) {
    setOwn(recorded.headers, name, values.join(name === 'cookie' ? '; ' : ', '));
  }
  return { recorded, address };
}

function refused(request: ReceivedRequest, error: unknown): ReceivedRequest {
  if (!(error instanceof Refusal)) throw error;
  request.refusal = error.message;
  return request;
}

/**
 * Decodes a request, synchronously unless it is multipart. `sent` is the body, or the reason that it was not read.
 * A request past a limit comes back with a `refusal`.
 */
export function receiveRequest(
  head: RequestHead,
  sent: Buffer | Refusal,
  maxBodyBytes: number,
): ReceivedRequest | Promise<ReceivedRequest> {
  const request = recordHead(head);
  const { recorded } = request;
  try {
    if (head.target.search) recorded.query = parseFields(head.target.search.slice(1));
    if (sent instanceof Refusal) throw sent;
    if (sent.length === 0) return request;
    if (sent.length > maxBodyBytes) throw bodyTooLarge(maxBodyBytes);
    recorded.bytes = newBytes(sent);
    const contentType = recorded.headers['content-type'];
    const content = undoContentCoding(sent, recorded.headers['content-encoding'], maxBodyBytes);
    Object.assign(recorded, decodeBody(content, contentType));
    if (mediaTypeOf(contentType) !== MULTIPART_TYPE) return request;
    return parseMultipart(content, contentType!).then(
      (fields) => {
        recorded.body = fields ?? recorded.body;
        return request;
      },
      (error) => refused(request, error),
    );
  } catch (error) {
    return refused(request, error);
  }
}
