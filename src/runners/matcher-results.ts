import { showDefinition } from '../diagnostics/finding';
import { listMessageLines, receivedMessageLines } from '../diagnostics/message-lines';
import { closestLines, listLines } from '../diagnostics/received-lines';
import { showPattern, showWanted } from '../diagnostics/show-pattern';
import { clip, plural, showValue } from '../diagnostics/show-value';
import { JOURNAL, type JournalView } from '../engine/stub';
import { MESSAGES, type MessageView } from '../engine/channel';
import type { ReceivedRequest } from '../http/recorded-request';
import { MessagePattern } from '../matching/message-pattern';
import { CompiledPattern } from '../matching/pattern';
import { describe, mistake } from '../checks/mistake';
import { check, wholeNumber } from '../checks/rules';

/** The shape that Jest and Vitest want of a matcher. The message is for the failing case, negated when it passes. */
export interface MatcherResult {
  pass: boolean;
  message: () => string;
}

function viewOf(subject: unknown): JournalView {
  const view = (subject as { [JOURNAL]?: () => JournalView } | null | undefined)?.[JOURNAL]?.();
  if (view) return view;
  throw mistake(`The subject must be a stub server, or a stub that a mock method returned, not ${describe(subject)}.`);
}

function result(
  pass: boolean,
  { definition }: JournalView,
  claim: () => string,
  details: () => string[],
): MatcherResult {
  const message = (): string => {
    const subject = definition ? 'stub' : 'stub server';
    const stub = definition ? [`Stub: ${showDefinition(definition)}`] : [];
    return [`Expected the ${subject} ${pass ? 'not ' : ''}to have received ${claim()}`, ...stub, '', ...details()].join(
      '\n',
    );
  };
  return { pass, message };
}

function matching(given: unknown, pattern: CompiledPattern, { journal }: JournalView): string {
  if (given === undefined) return '';
  return ` matching ${showWanted(pattern, journal.received).replace(/^a request with /, '')}`;
}

function explainShortfall(view: JournalView, pattern: CompiledPattern, matches: readonly ReceivedRequest[]): string[] {
  const entries = view.journal.received;
  const matched = new Set(matches);
  const others = entries.filter((request) => !matched.has(request));
  return view.explainEmpty() ?? [...closestLines(pattern, others), ...listLines('Received', entries)];
}

export function received(subject: unknown, given?: unknown): MatcherResult {
  const view = viewOf(subject);
  const pattern = new CompiledPattern(given === undefined ? {} : given);
  const matches = view.journal.received.filter((request) => pattern.match(request));
  const pass = matches.length > 0;
  return result(
    pass,
    view,
    () => `a request${matching(given, pattern, view)}`,
    () => (pass ? listLines('Matched', matches) : explainShortfall(view, pattern, matches)),
  );
}

export function receivedTimes(subject: unknown, times: unknown, given?: unknown): MatcherResult {
  const view = viewOf(subject);
  check('The number of requests, which comes before the pattern,', times, wholeNumber(0));
  const pattern = new CompiledPattern(given === undefined ? {} : given);
  const matches = view.journal.received.filter((request) => pattern.match(request));
  const count = times as number;
  const pass = matches.length === count;
  const claim = (): string =>
    plural(count, 'request') + matching(given, pattern, view) + (pass ? '' : `, but it received ${matches.length}`);
  return result(pass, view, claim, () =>
    matches.length < count ? explainShortfall(view, pattern, matches) : listLines('Matched', matches),
  );
}

export function receivedInOrder(subject: unknown, given: unknown): MatcherResult {
  const view = viewOf(subject);
  check('The list of patterns', given, [
    'an array of one or more',
    (value) => Array.isArray(value) && value.length > 0,
  ]);
  const patterns = (given as unknown[]).map((pattern) => new CompiledPattern(pattern));
  const entries = view.journal.received;
  let found = 0;
  for (const request of entries) if (patterns[found]?.match(request)) found++;
  const missing = patterns[found];
  const claim = (): string =>
    `these in order: ${clip(patterns.map(showPattern).join(patterns.some(({ content }) => content.length > 0) ? '; ' : ', '), 800)}`;
  return result(!missing, view, claim, () => {
    if (!missing) return listLines('Received', entries);
    const early = entries.filter((request) => missing.match(request));
    const problem = early.length > 0 ? `came, but not after number ${found}` : 'never came';
    return [
      `Number ${found + 1}, ${showPattern(missing)}, ${problem}.`,
      '',
      ...(early.length > 0 ? listLines('Received', entries) : explainShortfall(view, missing, [])),
    ];
  });
}

export function receivedMessage(subject: unknown, expected?: unknown): MatcherResult {
  const view = (subject as { [MESSAGES]?: () => MessageView } | null | undefined)?.[MESSAGES]?.();
  if (!view) {
    throw mistake(
      `The subject must be what mockWebSocket() returned, or one of its connections, not ${describe(subject)}.`,
    );
  }
  const pattern = new MessagePattern(expected);
  const matches = view.messages.filter(({ recorded }) => pattern.matches(recorded));
  const pass = matches.length > 0;
  const message = (): string => {
    const claim = expected === undefined ? 'a message' : `a message matching ${showValue(expected)}`;
    const details = pass
      ? listMessageLines('Matched', matches)
      : (view.explainEmpty() ?? receivedMessageLines(pattern, view.messages));
    return [`Expected the ${view.subject} ${pass ? 'not ' : ''}to have received ${claim}`, '', ...details].join('\n');
  };
  return { pass, message };
}
