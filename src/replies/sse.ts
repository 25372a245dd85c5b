import { describe, mistake } from '../checks/mistake';
import { ANYTHING, check, checkOptions, wholeNumber, type Rule } from '../checks/rules';
import { MAX_TIMER_MS } from '../platform/clock';
import { currentRealm } from '../platform/realm';
import { hasMethod, ignore, isRecord } from '../platform/values';
import { openChunks, StreamBody, type Chunks } from './stream-body';
import { toJson } from './to-json';
import type { ReplyFields } from './types';

export interface SseEvent {
  /** A string is sent as it is, and any other value as JSON. An event has this or `comment`. */
  data?: unknown;
  event?: string;
  id?: string | number;
  retry?: number;
  /** Text that clients skip, as servers send to keep a stream open. */
  comment?: string;
  /** Milliseconds to wait before this event. Fake timers apply. */
  delay?: number;
}

// A line break in a field would start another field.
const ONE_LINE: Rule = [
  'text without line breaks',
  (value) => typeof value === 'number' || (typeof value === 'string' && !/[\r\n\0]/.test(value)),
];

const RULES: Record<keyof SseEvent, Rule> = {
  data: ANYTHING,
  event: ONE_LINE,
  id: ONE_LINE,
  retry: wholeNumber(0),
  comment: ['text', (value) => typeof value === 'string'],
  delay: ['a number of milliseconds', (value) => typeof value === 'number' && value >= 0 && value <= MAX_TIMER_MS],
};

interface Formatted {
  readonly text: string;
  readonly delay: number;
}

function linesOf(name: string, value: unknown): string[] {
  if (value === undefined) return [];
  return (typeof value === 'string' ? value : toJson(value)).split(/\r\n|\r|\n/).map((line) => `${name}: ${line}`);
}

function format(given: unknown): Formatted {
  if (!isRecord(given) || (given.data === undefined && given.comment === undefined)) {
    throw mistake(`An sse() event is an object with "data", as in { data: 'hello' }, not ${describe(given)}.`);
  }
  checkOptions('an sse() event', given, RULES);
  const { data, event, id, retry, comment, delay = 0 } = given as SseEvent;
  const lines = Object.entries({ '': comment, event, id, retry, data }).flatMap(([name, value]) =>
    linesOf(name, value),
  );
  return { text: `${lines.join('\n')}\n\n`, delay };
}

function openEvents(events: object, toFormatted: (item: unknown) => Formatted): Chunks {
  let delay = 0;
  let stopWaiting = ignore;
  const chunks = openChunks(events, (item) => ({ delay } = toFormatted(item)).text);
  const wait = (resolve: (nothing: void) => void): void => {
    // Looked up now, so that the test's fake timers apply.
    const { setTimeout, clearTimeout } = currentRealm().global;
    const timer = setTimeout(resolve, delay);
    stopWaiting = () => resolve(clearTimeout(timer));
  };
  let isCancelled = false;
  return {
    async read() {
      const chunk = await chunks.read();
      if (chunk && delay > 0 && !isCancelled) await new Promise<void>(wait);
      return chunk;
    },
    cancel() {
      isCancelled = true;
      stopWaiting();
      chunks.cancel();
    },
  };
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
    body: new StreamBody(
      () => (formatted ? openEvents(formatted, (item) => item as Formatted) : openEvents(events, format)),
      events,
    ),
  };
}
