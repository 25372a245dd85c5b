import { isUtf8 } from 'node:buffer';
import { unescape } from 'node:querystring';
import { URL, URLSearchParams } from 'node:url';
import type { Request as HarRequest } from 'har-format';
import type { RecordedRequest } from '../../api';
import { FORM_TYPE, mediaTypeOf } from '../../http/media-type';
import { isRecord } from '../../platform/values';
import { headerOf, MASK, pairsOf } from './archive';
import { boundaryOf, splitParts } from './multipart-parts';

/** What tells one request from another: method, URL and body, with the order of keys taken out. */
export interface Fingerprint {
  readonly url: URL;
  /** Method, origin and path. */
  readonly route: string;
  readonly query: unknown;
  readonly body: unknown;
  readonly key: string;
}

/** A request body as a HAR holds it. */
export interface Payload {
  readonly text: string;
  readonly isBase64: boolean;
}

export function isForm(contentType: string): boolean {
  return mediaTypeOf(contentType) === FORM_TYPE;
}

function sortedPairs(pairs: Iterable<readonly [string, ...unknown[]]>): unknown[] {
  return [...pairs].sort(([a], [b]) => (a < b ? -1 : a > b ? 1 : 0));
}

function withSortedKeys(_key: string, value: unknown): unknown {
  return isRecord(value) ? Object.fromEntries(sortedPairs(Object.entries(value)) as Array<[string, unknown]>) : value;
}

/** As numbers, two ids past 2^53 could be taken for one. */
function quoteLongIntegers(json: string): string {
  if (!/\d{16}/.test(json)) return json;
  return json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|[\d.eE+-]+/g, (token) =>
    /^-?\d{16,}$/.test(token) ? `"${token}n"` : token,
  );
}

function bodyOf({ text, isBase64 }: Payload, contentType: string, isStored: boolean): unknown {
  const boundary = boundaryOf(contentType);
  if (boundary) {
    const raw = Buffer.from(text, isBase64 ? 'base64' : 'utf8').toString('latin1');
    const parts = splitParts(raw, Buffer.from(boundary).toString('latin1'));
    // Browsers export a file's name and not its content.
    const isOmitted = (filename: string | undefined, content: string): boolean => isStored && !!filename && !content;
    return sortedPairs(
      parts.map(({ name, filename, content }) => [name, filename ?? '', isOmitted(filename, content) ? MASK : content]),
    );
  }
  if (isBase64) return text;
  if (isForm(contentType)) return text && sortedPairs(new URLSearchParams(text));
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(quoteLongIntegers(text), withSortedKeys) : text;
  } catch {
    return text;
  }
}

function fingerprint(method: string, address: string, body: unknown): Fingerprint | undefined {
  const url = URL.parse(address);
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') return undefined;
  const path = url.pathname.split('/').map((segment) => unescape(segment).replaceAll('/', '%2F'));
  const route = `${method.toUpperCase()} ${url.origin}${path.join('/')}`;
  const query = url.search ? sortedPairs(url.searchParams) : [];
  return { url, route, query, body, key: JSON.stringify([route, query, body]) };
}

/** Text is stored with its Content-Encoding undone. All else is stored as it was sent. */
export function payloadOf({ bytes, text, body, headers }: RecordedRequest): Payload {
  const sent = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const isDecoded = !ArrayBuffer.isView(body) && !boundaryOf(headers['content-type'] ?? '');
  if (isDecoded) return { text, isBase64: false };
  return isUtf8(sent) ? { text: sent.toString(), isBase64: false } : { text: sent.toString('base64'), isBase64: true };
}

export function fingerprintOfRequest(request: RecordedRequest): Fingerprint | undefined {
  return fingerprint(
    request.method,
    request.url,
    bodyOf(payloadOf(request), request.headers['content-type'] ?? '', false),
  );
}

function storedBody({ postData, headers, bodySize }: HarRequest): unknown {
  const contentType = [postData?.mimeType, headerOf(headers, 'content-type')].filter(
    (type) => typeof type === 'string',
  );
  const type = contentType.find(boundaryOf) ?? contentType.find(Boolean) ?? '';
  if (typeof postData?.text === 'string' && postData.text !== '') {
    return bodyOf({ text: postData.text, isBase64: Reflect.get(postData, '_encoding') === 'base64' }, type, true);
  }
  const params = pairsOf(postData?.params);
  if (params.length > 0 && isForm(type)) {
    // Chrome leaves the parameters encoded, and Firefox decodes them.
    return sortedPairs(params.map(([name, value]) => [unescape(name), unescape(value.replaceAll('+', ' '))]));
  }
  // The exporter has left the body out, so any will do.
  return params.length > 0 || bodySize > 0 || (postData && '_file' in postData) ? MASK : '';
}

/** `undefined` for what is not HTTP, such as `data:` and `chrome-extension:` URLs. */
export function fingerprintOfEntry(request: HarRequest): Fingerprint | undefined {
  return fingerprint(request.method, request.url, storedBody(request));
}

function textFits(stored: string, sent: string): boolean {
  const [first = '', ...pieces] = stored.split(MASK);
  const last = pieces.pop();
  if (last === undefined) return stored === sent;
  let position = first.length;
  for (const piece of pieces) {
    const found = sent.indexOf(piece, position);
    if (found < 0) return false;
    position = found + piece.length;
  }
  return sent.startsWith(first) && sent.endsWith(last) && sent.length - last.length >= position;
}

function valueFits(stored: unknown, sent: unknown): boolean {
  if (stored === MASK) return sent !== undefined;
  if (typeof stored === 'string' && typeof sent === 'string') return textFits(stored, sent);
  if (typeof stored !== 'object' || typeof sent !== 'object' || !stored || !sent) return stored === sent;
  const keys = Object.keys(stored);
  return (
    keys.length === Object.keys(sent).length &&
    keys.every((key) => valueFits(Reflect.get(stored, key), Reflect.get(sent, key)))
  );
}

/** Whether a request is the stored one, apart from what is masked there. */
export function fitsMasked(stored: Fingerprint, sent: Fingerprint): boolean {
  return textFits(stored.route, sent.route) && valueFits(stored.query, sent.query) && valueFits(stored.body, sent.body);
}
