import { isUtf8 } from 'node:buffer';
import { URL } from 'node:url';
import type { Entry, Header, Request as HarRequest, Response as HarResponse } from 'har-format';
import type { RecordedRequest, RecordedResponse } from '../../api';
import type { StoredContent } from './entry-reply';
import { payloadOf } from './fingerprint';
import { boundaryOf } from './multipart-parts';
import type { Redactor } from './redactor';

export interface Capture {
  readonly request: RecordedRequest;
  readonly response: RecordedResponse;
  readonly startedAt: number;
  readonly milliseconds: number;
}

/** Clients draw a random boundary, which would change the file at every recording. */
const STABLE_BOUNDARY = 'stubwright-recorded-boundary';

function listHeaders(headers: Record<string, string | string[]>, redactor: Redactor): Header[] {
  return Object.entries(headers)
    .filter(([name]) => name !== 'connection' && name !== 'keep-alive')
    .flatMap(([name, values]) => [values].flat().map((value) => ({ name, value: redactor.header(name, value) })));
}

function toRequest(request: RecordedRequest, redactor: Redactor): HarRequest {
  const sentType = request.headers['content-type'] ?? '';
  const boundary = boundaryOf(sentType);
  const stable = (text: string): string => (boundary ? text.replaceAll(boundary, STABLE_BOUNDARY) : text);
  const mimeType = stable(sentType);
  const { text, isBase64 } = payloadOf(request);
  const postData = isBase64
    ? { text: btoa(boundary ? redactor.body(stable(atob(text)), mimeType) : atob(text)), _encoding: 'base64' }
    : { text: redactor.body(stable(text), mimeType) };
  const url = new URL(request.url);
  const masked = url.origin + redactor.text(url.pathname + url.search);
  return {
    method: request.method,
    url: masked,
    httpVersion: 'HTTP/1.1',
    cookies: [],
    headers: listHeaders({ ...request.headers, ...(boundary && { 'content-type': mimeType }) }, redactor),
    queryString: Array.from(new URL(masked).searchParams, ([name, value]) => ({ name, value })),
    ...(text !== '' && { postData: { mimeType, ...postData } }),
    headersSize: -1,
    bodySize: text === '' ? 0 : -1,
  };
}

function toContent({ bytes, body, text, headers }: RecordedResponse, redactor: Redactor): StoredContent {
  const mimeType = String(headers['content-type'] ?? 'x-unknown');
  const sent = Buffer.from(bytes);
  const isEncoded = 'content-encoding' in headers && sent.length > 0;
  const decoded = !isEncoded ? sent : ArrayBuffer.isView(body) ? Buffer.from(body as Uint8Array) : Buffer.from(text);
  const isBinary = ArrayBuffer.isView(body) && !isUtf8(decoded);
  const masked = isBinary ? text : redactor.body(text, mimeType);
  if (masked !== text) return { size: Buffer.byteLength(masked), mimeType, text: masked };
  // Text in another charset is kept as bytes, to be replayed as it was.
  const isText = !isBinary && decoded.toString().replace(/^\ufeff/, '') === text;
  return {
    size: decoded.length,
    mimeType,
    ...(isText ? { text: decoded.toString() } : { text: decoded.toString('base64'), encoding: 'base64' }),
    ...(isEncoded && { _encoded: sent.toString('base64') }),
  };
}

function toResponse(response: RecordedResponse, redactor: Redactor): HarResponse {
  const headers = listHeaders(response.headers, redactor);
  return {
    status: response.statusCode,
    statusText: response.statusText,
    httpVersion: 'HTTP/1.1',
    cookies: [],
    headers,
    content: toContent(response, redactor),
    redirectURL: headers.find(({ name }) => name === 'location')?.value ?? '',
    headersSize: -1,
    bodySize: -1,
  };
}

export function toEntry({ request, response, startedAt, milliseconds }: Capture, redactor: Redactor): Entry {
  const entry = {
    startedDateTime: new Date(startedAt).toISOString(),
    time: milliseconds,
    request: toRequest(request, redactor),
    response: toResponse(response, redactor),
    cache: {},
    timings: { send: 0, wait: milliseconds, receive: 0 },
  };
  // The version of our conventions: the mask, the fields that start with "_", and the order of entries.
  return Object.assign(entry, { _stubwright: 1 });
}
