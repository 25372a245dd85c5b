import { isAscii, isUtf8 } from 'node:buffer';
import { URL, URLSearchParams } from 'node:url';
import type { Header, Request as HarRequest, Response as HarResponse } from 'har-format';
import type { RecordedRequest, RecordedResponse } from '../../api';
import { decodeText } from '../../http/body';
import { undoContentCoding } from '../../http/content-coding';
import type { Masker } from '../../http/masker';
import { boundaryOf } from '../../http/multipart-parts';
import { MAX_HAR_MIB, NUMBER_MASK, VERSION, type StoredEntry, type TestName } from './archive';
import type { StoredContent } from './entry-reply';
import { isOfUnknownCharset, payloadOf } from './fingerprint';

export interface Capture {
  readonly request: RecordedRequest;
  readonly response: RecordedResponse;
  readonly startedAt: number;
  readonly milliseconds: number;
}

/** Clients draw a random boundary, which would change the file at every recording. */
const STABLE_BOUNDARY = 'stubwright-recorded-boundary';

function listHeaders(headers: Record<string, string | string[]>, masker: Masker): Header[] {
  return Object.entries(headers)
    .filter(([name]) => name !== 'connection' && name !== 'keep-alive')
    .flatMap(([name, values]) => [values].flat().map((value) => ({ name, value: masker.header(name, value) })));
}

function toRequest(request: RecordedRequest, masker: Masker): HarRequest {
  // What changes with each request, as the claims of a JWT do, must match anything.
  masker.style = { number: NUMBER_MASK, keepsClaims: false };
  const sentType = request.headers['content-type'] ?? '';
  const boundary = boundaryOf(sentType);
  const stable = (text: string): string => (boundary ? text.replaceAll(boundary, STABLE_BOUNDARY) : text);
  const mimeType = stable(sentType);
  const { text, isBase64 } = payloadOf(request);
  const postData = isBase64
    ? { text: btoa(boundary ? masker.body(stable(atob(text)), mimeType) : atob(text)), _encoding: 'base64' }
    : { text: masker.body(stable(text), mimeType) };
  const masked = masker.url(new URL(request.url).href);
  return {
    method: request.method,
    url: masked,
    httpVersion: 'HTTP/1.1',
    cookies: [],
    headers: listHeaders({ ...request.headers, ...(boundary && { 'content-type': mimeType }) }, masker),
    queryString: Array.from(new URLSearchParams(masked.replace(/^[^?]*/, '')), ([name, value]) => ({ name, value })),
    ...(text !== '' && { postData: { mimeType, ...postData } }),
    headersSize: -1,
    bodySize: text === '' ? 0 : -1,
  };
}

function toContent({ bytes, body, text, headers }: RecordedResponse, masker: Masker): StoredContent {
  const mimeType = String(headers['content-type'] ?? 'x-unknown');
  const sent = Buffer.from(bytes);
  const isEncoded = 'content-encoding' in headers && sent.length > 0;
  const decoded = undoContentCoding(sent, headers['content-encoding']?.toString(), MAX_HAR_MIB * 2 ** 20);
  const isBinary = ArrayBuffer.isView(body) && !isUtf8(decoded);
  const masked = isBinary ? text : masker.body(text, mimeType);
  if (masked !== text && isOfUnknownCharset(decoded, text)) {
    const bytewise = Buffer.from(masker.body(decoded.toString('latin1'), mimeType), 'latin1');
    return { size: bytewise.length, mimeType, text: bytewise.toString('base64'), encoding: 'base64' };
  }
  if (masked !== text) return { size: Buffer.byteLength(masked), mimeType, text: masked };
  // Text in another charset is kept as bytes, to be replayed as it was.
  const isUtf8Text = isAscii(decoded) || (isUtf8(decoded) && !/charset=(?!"?utf-8)/i.test(mimeType));
  const isText = isUtf8Text && decoded.toString().replace(/^\ufeff/, '') === text;
  return {
    size: decoded.length,
    mimeType,
    ...(isText ? { text: decoded.toString() } : { text: decoded.toString('base64'), encoding: 'base64' }),
    ...(isEncoded && { _encoded: sent.toString('base64') }),
  };
}

/** What came of a body before its client left. An event stream has no end to wait for, so it counts as whole. */
function partialContent(response: RecordedResponse, masker: Masker): StoredContent {
  const { 'content-encoding': coding, ...headers } = response.headers;
  const type = String(headers['content-type']);
  const sent = Buffer.from(response.bytes);
  const inflated = undoContentCoding(sent, coding?.toString(), MAX_HAR_MIB * 2 ** 20, true);
  // Bytes that are still compressed cannot be searched for secrets.
  const bytes = coding && coding !== 'identity' && inflated === sent ? Buffer.alloc(0) : inflated;
  const content = toContent({ ...response, headers, bytes, text: decodeText(bytes, type) }, masker);
  return type.startsWith('text/event-stream') ? content : { ...content, _partial: true };
}

function toResponse(response: RecordedResponse, masker: Masker): HarResponse {
  masker.style = { number: '0', keepsClaims: true };
  const headers = listHeaders(response.headers, masker);
  return {
    status: response.statusCode,
    statusText: response.statusText,
    httpVersion: 'HTTP/1.1',
    cookies: [],
    headers,
    content: (response.complete ? toContent : partialContent)(response, masker),
    redirectURL: headers.find(({ name }) => name === 'location')?.value ?? '',
    headersSize: -1,
    bodySize: -1,
  };
}

export function toEntry(
  { request, response, startedAt, milliseconds }: Capture,
  masker: Masker,
  test: TestName | undefined,
): StoredEntry {
  return {
    startedDateTime: new Date(startedAt).toISOString(),
    time: milliseconds,
    request: toRequest(request, masker),
    response: toResponse(response, masker),
    cache: {},
    timings: { send: 0, wait: milliseconds, receive: 0 },
    _stubwright: VERSION,
    _test: test && { ...test, name: masker.echoes(test.name) },
  };
}
