import { readFileSync } from 'node:fs';
import { validateHeaderName, validateHeaderValue } from 'node:http';
import { basename, dirname, join } from 'node:path';
import type { Content, Entry, Response as HarResponse } from 'har-format';
import type { Fault, ReplyFields } from '../../api';
import { statusHasBody } from '../../http/status';
import { isRecord } from '../../platform/values';
import { pairsOf } from './archive';

/** Our own fields, and Playwright's. */
export interface StoredContent extends Content {
  /** The compressed bytes that were sent, in base64, where nothing in them had to be masked. */
  _encoded?: string;
  /** A file beside the HAR that holds the content. */
  _file?: string;
}

const PER_CONNECTION = /^(:.*|connection|keep-alive|transfer-encoding)$/i;
const BASE64 = /^[\w+/\s-]*(=\s*){0,2}$/;

function faultOf(response: HarResponse): Fault {
  const reason = String(Reflect.get(response, '_error') ?? Reflect.get(response, '_failureText'));
  return /REFUSED/i.test(reason) ? 'refused' : /NOT_RESOLVED|UNKNOWN_HOST/i.test(reason) ? 'dns' : 'reset';
}

function contentBytes({ text, encoding, size, _file, _encoded }: Partial<StoredContent>, harPath: string): Buffer {
  if (_encoded) return Buffer.from(_encoded, 'base64');
  if (_file) return readFileSync(join(dirname(harPath), basename(_file)));
  if (typeof text !== 'string') {
    if (text === undefined || text === null) {
      if (!(size! > 0)) return Buffer.alloc(0);
      throw new Error(`its body of ${size} bytes was not saved. Export the HAR with content`);
    }
    throw new Error('its content.text is not text');
  }
  if (!encoding || /^utf-?8$/i.test(encoding)) return Buffer.from(text);
  if (encoding.toLowerCase() !== 'base64') throw new Error(`its content.encoding is "${encoding}", not base64`);
  if (!BASE64.test(text)) throw new Error('its content.text is not valid base64');
  return Buffer.from(text, 'base64');
}

function replayHeaders(
  response: HarResponse,
  content: Partial<StoredContent>,
  hasBody: boolean,
): Array<[string, string]> {
  // The stored text is decoded, so the recorded length, coding and charset describe bytes that are gone.
  const isStale = (name: string): boolean =>
    hasBody && (/^content-length$/i.test(name) || (/^content-encoding$/i.test(name) && !content._encoded));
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
  return headers.flatMap(([name, joined]) =>
    // Chrome and Firefox join repeated headers with line breaks.
    joined.split(/\r?\n/).map((value): [string, string] => {
      if (isRecoded && isType(name)) return [name, value.replace(/charset=(?!"?utf-8)[^;]+/i, 'charset=utf-8')];
      return [name, /[^\0-\xff]/.test(value) ? Buffer.from(value).toString('latin1') : value];
    }),
  );
}

/** The reply that an entry stands for. It throws the reason, as a clause, when there can be none. */
export function entryReply({ request, response }: Entry, harPath: string): ReplyFields | Response {
  if (!isRecord(response)) throw new Error('it has no response');
  const status = Number(response.status ?? NaN);
  if (status <= 0) return { fault: faultOf(response) };
  if (status < 200) throw new Error(`its status ${status} is not a final response, as with a WebSocket upgrade`);
  if (!Number.isInteger(status) || status > 999) throw new Error('its status is not a number from 200 to 999');

  const content: Partial<StoredContent> = isRecord(response.content) ? response.content : {};
  const hasBody = request.method.toUpperCase() !== 'HEAD' && statusHasBody(status);
  // Browsers do not keep the body of a redirect, and nobody reads it.
  const isUnsavedRedirect = status >= 300 && status < 400 && content.text === undefined;
  const bytes = hasBody && !isUnsavedRedirect ? contentBytes(content, harPath) : undefined;
  const headers = replayHeaders(response, content, hasBody);
  for (const [name, value] of headers) {
    validateHeaderName(name);
    validateHeaderValue(name, value);
  }
  const statusText = typeof response.statusText === 'string' && response.statusText ? response.statusText : undefined;
  if (!bytes?.length) return { statusCode: status, statusText, headers };
  // The constructor of Response allows no status past 599.
  if (status > 599 || headers.some(([name]) => /^content-type$/i.test(name)))
    return { statusCode: status, statusText, headers, body: bytes };
  // A Response gets no default Content-Type, and the real server sent none.
  return new Response(bytes, { status, statusText, headers });
}
