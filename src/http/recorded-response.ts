import { newArray, newBytes, newRecord } from '../platform/realm';
import { setOwn } from '../platform/values';
import { decodeBody, type DecodedBody } from './body';
import { undoContentCoding } from './content-coding';
import { groupHeaders, headerValue, type HeaderList } from './headers';
import { Refusal } from './refusal';

/** A reply as it was sent, in plain data. `body`, `text` and `bytes` are as in a recorded request. */
export interface RecordedResponse {
  /** 0 when the exchange ended without a response, as with a fault. */
  statusCode: number;
  statusText: string;
  /** By lower-case name. A repeated header is a list. */
  headers: Record<string, string | string[]>;
  body: unknown;
  text: string;
  bytes: Uint8Array;
  /** False when the reply was cut short, or its body is past `maxBodyBytes` and was not kept whole. */
  complete: boolean;
}

export interface ResponseHead {
  readonly statusCode: number;
  readonly statusText: string;
  readonly headers: HeaderList;
}

function decodeWithinLimits({ headers }: ResponseHead, sent: Buffer, maxBodyBytes: number): DecodedBody | undefined {
  try {
    const content = undoContentCoding(sent, headerValue(headers, 'content-encoding'), maxBodyBytes);
    return decodeBody(content, headerValue(headers, 'content-type'));
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}

export function recordResponse(
  head: ResponseHead,
  sent: Buffer,
  complete: boolean,
  maxBodyBytes: number,
): RecordedResponse {
  const headers = newRecord<string | string[]>();
  for (const [name, { values }] of groupHeaders(head.headers)) {
    setOwn(headers, name, values.length === 1 ? values[0]! : newArray(values));
  }
  const decoded = decodeWithinLimits(head, sent, maxBodyBytes);
  return Object.assign(newRecord(), {
    statusCode: head.statusCode,
    statusText: head.statusText,
    headers,
    body: decoded?.body,
    text: decoded?.text ?? '',
    bytes: newBytes(sent),
    complete: complete && decoded !== undefined,
  });
}
