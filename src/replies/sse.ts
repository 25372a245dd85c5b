import { describe, mistake } from '../checks/mistake';
import { ANYTHING, check, checkOptions, wholeNumber, type Rule } from '../checks/rules';
import { hasMethod, isRecord } from '../platform/values';
import { openChunks, StreamBody } from './stream-body';
import { toJson } from './to-json';
import type { ReplyFields } from './types';

export interface SseEvent {
  /** A string is sent as it is, and any other value as JSON. */
  data: unknown;
  event?: string;
  id?: string | number;
  retry?: number;
}

// A line break in a field would start another field.
const ONE_LINE: Rule = [
  'text without line breaks',
  (value) => typeof value === 'number' || (typeof value === 'string' && !/[\r\n\0]/.test(value)),
];

function format(given: unknown): string {
  if (!isRecord(given) || given.data === undefined) {
    throw mistake(`An sse() event is an object with "data", as in { data: 'hello' }, not ${describe(given)}.`);
  }
  checkOptions('an sse() event', given, { data: ANYTHING, event: ONE_LINE, id: ONE_LINE, retry: wholeNumber(0) });
  const { data, event, id, retry } = given as unknown as SseEvent;
  const fields = Object.entries({ event, id, retry }).filter(([, value]) => value !== undefined);
  const lines = (typeof data === 'string' ? data : toJson(data)).split(/\r\n|\r|\n/);
  return [...fields.map(([name, value]) => `${name}: ${value}`), ...lines.map((line) => `data: ${line}`), '\n'].join(
    '\n',
  );
}

/**
 * A reply that streams server-sent events. An array serves any number of requests, and a generator one.
 *
 * @example
 * stubServer.mockGet('/events', sse([{ event: 'tick', data: { n: 1 } }, { data: '[DONE]' }]));
 */
export function sse(events: Iterable<SseEvent> | AsyncIterable<SseEvent>): ReplyFields {
  check('The argument of sse()', events, [
    'an array or another iterable of events, such as a generator that has been called',
    (value) =>
      typeof value === 'object' && (hasMethod(value, Symbol.iterator) || hasMethod(value, Symbol.asyncIterator)),
  ]);
  const formatted = Array.isArray(events) ? events.map(format) : undefined;
  return {
    headers: { 'Content-Type': 'text/event-stream', 'Cache-Control': 'no-cache' },
    body: new StreamBody(() => (formatted ? openChunks(formatted) : openChunks(events, format))),
  };
}
