import { readFileSync } from 'node:fs';
import { validateHeaderName, validateHeaderValue } from 'node:http';
import { basename, dirname, join } from 'node:path';
import type { Content, Entry, Response as HarResponse } from 'har-format';
import type { Fault, ReplyFields } from '../../api';
import { undoContentCoding } from '../../http/content-coding';
import { statusHasBody } from '../../http/status';
import { realClearTimeout, realSetTimeout } from '../../platform/clock';
import { isRecord } from '../../platform/values';
import { headerOf, MAX_HAR_MIB, pairsOf, versionOf, type StoredEntry } from './archive';

/** Our own fields, and Playwright's. */
export interface StoredContent extends Content {
  /** The compressed bytes that were sent, in base64, where nothing in them had to be masked. */
  _encoded?: string;
  /** A file beside the HAR that holds the content. */
  _file?: string;
  /** Its client left before the end, so this is only the start. */
  _partial?: boolean;
  /** Polly's mark for a list of chunks in hexadecimal. */
  _isBinary?: boolean;
}

const PARTIAL_WAIT_MS = 1000;
const PER_CONNECTION = /^(:.*|connection|keep-alive|transfer-encoding)$/i;
const BASE64 = /^[\w+/\s-]*(=\s*){0,2}$/;

function faultOf(response: HarResponse): Fault {
  const reason = String(Reflect.get(response, '_error') ?? Reflect.get(response, '_failureText'));
  return /REFUSED/i.test(reason) ? 'refused' : /NOT_RESOLVED|UNKNOWN_HOST/i.test(reason) ? 'dns' : 'reset';
}

export function isPartial({ response }: Entry): boolean {
  return (response as { content?: StoredContent } | undefined)?.content?._partial === true;
}

/** Older versions of Polly do not mark such a list. That it decompresses tells it from JSON which only looks like one. */
function isCompressedList(text: string, coding: string | undefined): boolean {
  if (!coding || !/^\[("[\da-f]+",?\s*)+\]$/i.test(text)) return false;
  const bytes = Buffer.from(text.replace(/\W/g, ''), 'hex');
  return undoContentCoding(bytes, coding, MAX_HAR_MIB * 2 ** 20) !== bytes;
}

/** Polly stores a compressed body as it was sent, as a JSON list of its chunks. */
function withChunksJoined(content: Partial<StoredContent>, coding: string | undefined): Partial<StoredContent> {
  const { text, encoding, _isBinary } = content;
  if (typeof text !== 'string' || (!_isBinary && encoding !== 'base64' && !isCompressedList(text, coding)))
    return content;
  const isList = /^\[("[\w+/=]*",?\s*)*\]$/.test(text);
  if (!isList && (encoding || !/^[\da-f]*$/i.test(text))) return content;
  const chunks = (isList ? text.match(/[\w+/=]+/g) : [text])?.map((chunk) =>
    Buffer.from(chunk, encoding ? 'base64' : 'hex'),
  );
  const joined = Buffer.concat(chunks ?? []).toString('base64');
  return { ...content, text: joined, encoding: 'base64', _encoded: isList ? joined : undefined };
}

/** A client that cancels, as the recorded one did, has time to. One that reads on must not take the start for the whole. */
async function* thenCutOff(start: Buffer, signal: AbortSignal): AsyncIterable<Buffer> {
  yield start;
  await new Promise((resolve) => {
    const timer = realSetTimeout(resolve, PARTIAL_WAIT_MS);
    signal.addEventListener('abort', () => resolve(realClearTimeout(timer)));
  });
  throw new Error('The recording has only the start of this body.');
}

function contentBytes(
  { text, encoding, size, comment, _file, _encoded }: Partial<StoredContent>,
  { bodySize }: HarResponse,
  harPath: string,
): Buffer {
  if (_encoded) return Buffer.from(_encoded, 'base64');
  if (_file) return readFileSync(join(dirname(harPath), basename(_file)));
  if (typeof text !== 'string') {
    if (text === undefined || text === null) {
      // Without the bodies, Firefox gives the size as -1.
      const length = size! >= 0 ? size! : bodySize;
      if (!(length > 0) && (size === 0 || !/not included/.test(String(comment)))) return Buffer.alloc(0);
      throw new Error(`its body${length > 0 ? ` of ${length} bytes` : ''} was not saved. Export the HAR with content`);
    }
    throw new Error('its content.text is not text');
  }
  if (!encoding || /^utf-?8$/i.test(encoding)) return Buffer.from(text);
  if (encoding.toLowerCase() !== 'base64') throw new Error(`its content.encoding is "${encoding}", not base64`);
  if (!BASE64.test(text)) throw new Error('its content.text is not valid base64');
  return Buffer.from(text, 'base64');
}

function replayHeaders(entry: StoredEntry, content: Partial<StoredContent>, hasBody: boolean): Array<[string, string]> {
  const { response } = entry;
  // From version 2, an empty text without `_encoded` was sent as no bytes at all.
  const isAsSent = content._encoded || (versionOf(entry) >= 2 && content.text === '' && !content._partial);
  // The stored text is decoded, so the recorded length, coding and charset describe bytes that are gone.
  const isStale = (name: string): boolean =>
    hasBody && (/^content-length$/i.test(name) || (/^content-encoding$/i.test(name) && !isAsSent));
  const isRecoded = !content.encoding && !content._encoded && /[^\0-\x7f]/.test(content.text ?? '');
  const headers = pairsOf(response.headers).filter(([name]) => !PER_CONNECTION.test(name) && !isStale(name));
  const isType = (name: string): boolean => /^content-type$/i.test(name);
  if (
    !headers.some(([name]) => isType(name)) &&
    hasBody &&
    content.mimeType?.includes('/') &&
    !/^x-unknown/.test(content.mimeType)
  ) {
    headers.push(['Content-Type', content.mimeType]);
  }
  const split = headers.flatMap(([name, joined]) =>
    // Chrome and Firefox join repeated headers with line breaks.
    joined.split(/\r?\n/).map((value): [string, string] => {
      if (isRecoded && isType(name)) return [name, value.replace(/charset=(?!"?utf-8)[^;]+/i, 'charset=utf-8')];
      return [name, /[^\0-\xff]/.test(value) ? Buffer.from(value).toString('latin1') : value];
    }),
  );
  return split.filter(isSendable);
}

/** Browsers take headers that Node can neither send nor read. */
function isSendable([name, value]: [string, string]): boolean {
  try {
    validateHeaderName(name);
    validateHeaderValue(name, value);
    return true;
  } catch {
    return false;
  }
}

/** In a form that has no exporter's peculiarities. */
function contentOf(entry: StoredEntry): Partial<StoredContent> {
  const { response } = entry;
  const content: Partial<StoredContent> = isRecord(response.content) ? response.content : {};
  if (versionOf(entry) > 0) return content;
  // An exporter may write a body that it has left out as empty text.
  if (content.text === '' && content.size! > 0) return { ...content, text: undefined };
  return withChunksJoined(content, headerOf(response.headers, 'content-encoding'));
}

/** The reply that an entry stands for. It throws the reason, as a clause, when there can be none. */
export function entryReply(entry: StoredEntry, harPath: string, signal: AbortSignal): ReplyFields | Response {
  const { request, response } = entry;
  if (!isRecord(response)) throw new Error('it has no response');
  const status = Number(response.status ?? NaN);
  if (status <= 0) return { fault: faultOf(response) };
  if (status < 200) throw new Error(`its status ${status} is not a final response, as with a WebSocket upgrade`);
  if (!Number.isInteger(status) || status > 999) throw new Error('its status is not a number from 200 to 999');

  const content = contentOf(entry);
  const hasBody = request.method.toUpperCase() !== 'HEAD' && statusHasBody(status);
  // Browsers do not keep the body of a redirect, and nobody reads it.
  const isUnsavedRedirect = status >= 300 && status < 400 && content.text === undefined;
  const bytes = hasBody && !isUnsavedRedirect ? contentBytes(content, response, harPath) : undefined;
  const headers = replayHeaders(entry, content, hasBody);
  // A status line holds only Latin-1.
  const statusText =
    typeof response.statusText === 'string' ? /^[ -~\xa0-\xff]+$/.exec(response.statusText)?.[0] : undefined;
  if (bytes && content._partial) return { statusCode: status, statusText, headers, body: thenCutOff(bytes, signal) };
  if (!bytes?.length) return { statusCode: status, statusText, headers };
  // The constructor of Response allows no status past 599.
  if (status > 599 || headers.some(([name]) => /^content-type$/i.test(name)))
    return { statusCode: status, statusText, headers, body: bytes };
  // A Response gets no default Content-Type, and the real server sent none.
  return new Response(bytes, { status, statusText, headers });
}
