import { isInLibrary } from '../platform/call-site';
import { nextTurn } from '../platform/clock';
import { ignore, isAssertionError, isError } from '../platform/values';
import type { Scope } from './scope';

const TURNS_TO_SURFACE = 4;
const MAX_CAUSE_DEPTH = 8;
const BUG_NAMES = new Set(['TypeError', 'ReferenceError', 'RangeError', 'SyntaxError']);
/** The Fetch standard makes every network error a TypeError, so polyfills raise those too. */
const FETCH_FAILURE = /^(failed to fetch|fetch failed|network ?(request|error)|load failed|terminated)/i;

function isBug(thrown: unknown): boolean {
  if (!isError(thrown) || !BUG_NAMES.has(thrown.name)) return false;
  return !(FETCH_FAILURE.test(thrown.message) && isInLibrary(thrown));
}

/**
 * Tells the unhandled errors that we have caused from the user's own. An unawaited request has nobody to catch the
 * error with which a reset ends it, and the runner would blame a test for that.
 */
export class UnhandledErrors {
  /** Called with each suppressed error, so that whoever filters the process's errors can begin. */
  onSuppress: () => void = ignore;
  readonly #suppressed = new WeakSet<object>();
  /** The async contexts in which a request has just been ended, with the turns of the event loop that each has left. */
  readonly #recent = new Map<Scope | undefined, number>();
  #surfacing: Promise<void> | undefined;

  /** Settles once the latest suppressed errors have had time to reach their clients. */
  get surfacing(): Promise<void> | undefined {
    return this.#surfacing;
  }

  /** Lets `error` go unhandled. `scope` is that of the async context which is waiting for it. */
  suppress<Thrown extends Error>(error: Thrown, scope: Scope | undefined): Thrown {
    this.#suppressed.add(error);
    this.#recent.set(scope, TURNS_TO_SURFACE);
    this.#surfacing ??= this.#countTurns();
    this.onSuppress();
    return error;
  }

  /** What to do with an error that went unhandled in the async context of `scope`. */
  verdictOn(thrown: unknown, scope: Scope | undefined): 'report' | 'ignore' | 'warn' {
    if (isAssertionError(thrown)) return 'report';
    if (this.#isCausedByUs(thrown, MAX_CAUSE_DEPTH)) return 'ignore';
    // Many clients reject with an error of their own that keeps no cause.
    return this.#recent.has(scope) && !isBug(thrown) ? 'warn' : 'report';
  }

  #isCausedByUs(thrown: unknown, depth: number): boolean {
    if (typeof thrown !== 'object' || thrown === null || depth === 0) return false;
    if (this.#suppressed.has(thrown)) return true;
    // An 'error' event without a listener throws another realm's error as the `context` of a new one.
    const { cause, context, errors } = thrown as { cause?: unknown; context?: unknown; errors?: unknown };
    const isOurs = (inner: unknown): boolean => this.#isCausedByUs(inner, depth - 1);
    return isOurs(cause) || isOurs(context) || (Array.isArray(errors) && errors.length > 0 && errors.every(isOurs));
  }

  async #countTurns(): Promise<void> {
    while (this.#recent.size > 0) {
      await nextTurn();
      for (const [scope, turns] of this.#recent) {
        if (turns > 1) this.#recent.set(scope, turns - 1);
        else this.#recent.delete(scope);
      }
    }
    this.#surfacing = undefined;
  }
}
