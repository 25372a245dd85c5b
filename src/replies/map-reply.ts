import type { RecordedRequest } from '../http/recorded-request';
import { isRecord, isThenable } from '../platform/values';
import { isResponse } from './from-response';
import { next } from './next';
import { Sequence } from './sequence';
import { StreamBody } from './stream-body';
import { toJson } from './to-json';
import type { SingleReply } from './types';

export interface ReplyEdits {
  fields(fields: Record<string, unknown>): unknown;
  /** Sees the request before a reply function does. */
  request(request: RecordedRequest): void;
}

/** Edits the fields of a reply in any form. What is no reply is passed on, to be refused as for any stub. */
export function mapReply(reply: unknown, edits: ReplyEdits): unknown {
  const edit = (result: unknown): unknown =>
    result !== next && isRecord(result) && !isResponse(result) && !(result instanceof Sequence)
      ? edits.fields(result)
      : result;
  if (reply instanceof Sequence) return new Sequence(reply.replies.map((turn) => mapReply(turn, edits) as SingleReply));
  if (typeof reply !== 'function') return edit(reply);
  return (request: RecordedRequest): unknown => {
    edits.request(request);
    const result = (reply as (request: RecordedRequest) => unknown)(request);
    return isThenable(result) ? result.then(edit) : edit(result);
  };
}

/** An object or an array as the JSON that it would be sent as. Nothing for text, bytes or a stream. */
export function dataOfBody(body: unknown): unknown {
  const isData =
    Array.isArray(body) || (isRecord(body) && !(Symbol.asyncIterator in body) && !(body instanceof StreamBody));
  return isData ? JSON.parse(toJson(body)) : undefined;
}
