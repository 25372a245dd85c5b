import { inspect } from 'node:util';
import { CallSite, withFrames } from '../platform/call-site';
import { currentRealm } from '../platform/realm';
import { ignore, isThenable, kindOf } from '../platform/values';

const MISTAKE = Symbol('mistake');

/** The error for a wrong use of the API. Its stack starts at the line that made it. */
export function mistake(message: string): TypeError {
  const error = withFrames(new (currentRealm().TypeError)(message), new CallSite(Infinity).frames);
  return Object.defineProperty(error, MISTAKE, { value: true });
}

export function isMistake(thrown: unknown): boolean {
  return typeof thrown === 'object' && thrown !== null && MISTAKE in thrown;
}

/** For the result of a user's callback that must not be async. The promise's own rejection is not reported as well. */
export function refusePromise<Result>(
  result: Result,
  message: string,
): asserts result is Exclude<Result, PromiseLike<unknown>> {
  if (!isThenable(result)) return;
  result.then(ignore, ignore);
  throw mistake(message);
}

/** Names a wrong argument. Objects are named by kind, because they may be huge or hold credentials. */
export function describe(value: unknown): string {
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return inspect(value, { maxStringLength: 60 });
  const kind = kindOf(value);
  const noun = kind === 'Object' || kind === 'Array' ? kind.toLowerCase() : kind;
  return `${/^[aeio]/i.test(noun) ? 'an' : 'a'} ${noun}`;
}
