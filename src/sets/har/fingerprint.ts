import { isUtf8 } from 'node:buffer';
import { URL } from 'node:url';
import type { Param, Request as HarRequest } from 'har-format';
import type { RecordedRequest } from '../../api';
import { describe, mistake } from '../../checks/mistake';
import { undoContentCoding } from '../../http/content-coding';
import { parsePairs } from '../../http/fields';
import { FORM_TYPE, mediaTypeOf, MULTIPART_TYPE } from '../../http/media-type';
import { decodePercent } from '../../http/percent-encoding';
import { isRecord } from '../../platform/values';
import { headerOf, MASK, NUMBER_MASK, pairsOf, versionOf, type StoredEntry } from './archive';
import { boundaryOf, splitParts } from '../../http/multipart-parts';

/** What tells one request from another: method, URL and body, with the order of keys taken out. */
export interface Fingerprint {
  readonly url: URL;
  /** Method, origin and path. */
  readonly route: string;
  readonly query: unknown;
  readonly body: unknown;
  readonly key: string;
}

/** What the user has said of matching. */
export interface Matching {
  readonly ignore: readonly string[];
  readonly rewriteUrl?: (url: string) => string | URL;
}

/** A body, or the names and values of a form, which have been sorted. */
type Content = { readonly data: unknown } | { readonly fields: unknown[] };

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

/** As numbers, two ids past 2^53 could be taken for one, and the mask of a number for 0. */
function quoteNumbers(json: string, hasNumberMasks: boolean): string {
  if (!/\d{16}/.test(json) && !(hasNumberMasks && json.includes(NUMBER_MASK))) return json;
  return json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|[\d.eE+-]+/g, (token) => {
    if (hasNumberMasks && token === NUMBER_MASK) return `"${MASK}"`;
    return /^-?\d{16,}$/.test(token) ? `"${token}n"` : token;
  });
}

/** `version` is that of the entry, and is absent for a request that has just been sent. */
function contentOf({ text, isBase64 }: Payload, contentType: string, version?: number): Content {
  const boundary = boundaryOf(contentType);
  if (boundary) {
    const raw = Buffer.from(text, isBase64 ? 'base64' : 'utf8').toString('latin1');
    const parts = splitParts(raw, Buffer.from(boundary).toString('latin1'));
    // Browsers export a file's name and not its content.
    const isOmitted = (filename: string | undefined, content: string): boolean =>
      version !== undefined && !!filename && !content;
    return {
      fields: sortedPairs(
        parts.map(({ name, filename, content }) => [
          name,
          filename ?? '',
          isOmitted(filename, content) ? MASK : content,
        ]),
      ),
    };
  }
  if (isBase64 || text === '') return { data: text };
  if (isForm(contentType)) return { fields: sortedPairs(parsePairs(text)) };
  try {
    return { data: /^\s*[[{]/.test(text) ? JSON.parse(quoteNumbers(text, version! >= 2), withSortedKeys) : text };
  } catch {
    return { data: text };
  }
}

function withoutFields(fields: unknown[], ignore: readonly string[]): unknown[] {
  const isIgnored = (name: string): boolean => [name, ...name.split(/[[\]]/)].some((key) => ignore.includes(key));
  return ignore.length === 0 ? fields : fields.filter((field) => !isIgnored((field as [string])[0]));
}

function withoutKeys(data: unknown, ignore: readonly string[]): unknown {
  if (ignore.length === 0) return data;
  if (Array.isArray(data)) return data.map((item) => withoutKeys(item, ignore));
  if (!isRecord(data)) return data;
  const kept = Object.entries(data).filter(([key]) => !ignore.includes(key));
  return Object.fromEntries(kept.map(([key, value]) => [key, withoutKeys(value, ignore)]));
}

function isHttp(url: URL | null): url is URL {
  return url?.protocol === 'http:' || url?.protocol === 'https:';
}

function fingerprint(
  method: string,
  address: string,
  content: Content,
  { ignore, rewriteUrl }: Matching,
): Fingerprint | undefined {
  const given = URL.parse(address);
  if (!isHttp(given)) return undefined;
  const rewritten = rewriteUrl?.(given.href);
  const url = rewriteUrl ? URL.parse(String(rewritten)) : given;
  if (!isHttp(url)) throw mistake(`"rewriteUrl" must return a full URL, but has returned ${describe(rewritten)}.`);
  // A host name is in lower case, also where it has been masked.
  const origin = address.split('/', 3)[2]?.includes(MASK)
    ? url.origin.replaceAll(MASK.toLowerCase(), MASK)
    : url.origin;
  const path = url.pathname.split('/').map((segment) => decodePercent(segment).replaceAll('/', '%2F'));
  const route = `${method.toUpperCase()} ${origin}${path.join('/')}`;
  const query = url.search ? withoutFields(sortedPairs(parsePairs(url.search.slice(1))), ignore) : [];
  const body = 'fields' in content ? withoutFields(content.fields, ignore) : withoutKeys(content.data, ignore);
  return { url, route, query, body, key: JSON.stringify([route, query, body]) };
}

/** Whether bytes that are not UTF-8 were read as that, for want of another charset, so that `text` has lost some. */
export function isOfUnknownCharset(bytes: Buffer, text: string): boolean {
  return !isUtf8(bytes) && bytes.toString().replace(/^\ufeff/, '') === text;
}

/** Text is stored with its Content-Encoding undone, and of an unknown charset, as Latin-1. All else is stored as it was sent. */
export function payloadOf({ bytes, text, body, headers }: RecordedRequest): Payload {
  const sent = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const isDecoded = !ArrayBuffer.isView(body) && !boundaryOf(headers['content-type'] ?? '');
  if (!isDecoded) return { text: sent.toString(isUtf8(sent) ? 'utf8' : 'base64'), isBase64: !isUtf8(sent) };
  const content = text.includes('\ufffd') && undoContentCoding(sent, headers['content-encoding'], Infinity);
  return { text: content && isOfUnknownCharset(content, text) ? content.toString('latin1') : text, isBase64: false };
}

export function fingerprintOfRequest(
  request: RecordedRequest,
  matching: Matching,
  payload = payloadOf(request),
): Fingerprint | undefined {
  return fingerprint(request.method, request.url, contentOf(payload, request.headers['content-type'] ?? ''), matching);
}

/** A file's content is left out, or is Chrome's word for it. */
function multipartField({ name, value = '', fileName }: Param): [string, string, string] {
  const raw = (text: string): string => Buffer.from(String(text)).toString('latin1');
  const isOmitted = value === '(binary)' || (!!fileName && !value);
  return [raw(name), fileName ? raw(fileName) : isOmitted ? MASK : '', isOmitted ? MASK : raw(value)];
}

/** There are two where the entry can be read in two ways. */
function storedContents({ postData, headers, bodySize }: HarRequest, version: number): Content[] {
  const contentType = [postData?.mimeType, headerOf(headers, 'content-type')].filter(
    (type) => typeof type === 'string',
  );
  const type = contentType.find(boundaryOf) ?? contentType.find(Boolean) ?? '';
  if (typeof postData?.text === 'string' && postData.text !== '') {
    return [
      contentOf({ text: postData.text, isBase64: Reflect.get(postData, '_encoding') === 'base64' }, type, version),
    ];
  }
  const params = pairsOf(postData?.params);
  if (params.length > 0 && isForm(type)) {
    // Chrome leaves the parameters encoded, and Firefox decodes them.
    const decoded = params.map(
      ([name, value]) => [decodePercent(name), decodePercent(value.replaceAll('+', ' '))] as const,
    );
    return (String(decoded) === String(params) ? [params] : [decoded, params]).map((pairs) => ({
      fields: sortedPairs(pairs),
    }));
  }
  if (params.length > 0 && mediaTypeOf(type) === MULTIPART_TYPE)
    return [
      { fields: sortedPairs(postData!.params!.filter((param) => typeof param?.name === 'string').map(multipartField)) },
    ];
  // The exporter has left the body out, so any will do.
  return [{ data: params.length > 0 || bodySize > 0 || (postData && '_file' in postData) ? MASK : '' }];
}

/** None for what is not HTTP, such as `data:` and `chrome-extension:` URLs. */
export function fingerprintsOfEntry(entry: StoredEntry, matching: Matching): Fingerprint[] {
  const { request } = entry;
  return storedContents(request, versionOf(entry)).flatMap(
    (content) => fingerprint(request.method, request.url, content, matching) ?? [],
  );
}

export function textFits(stored: string, sent: string): boolean {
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
