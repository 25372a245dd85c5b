import { isInLibrary } from '../platform/call-site';
import { nextTurn } from '../platform/clock';
import { ignore, isAssertionError, isError } from '../platform/values';

const TURNS_TO_DELIVER = 4;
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
  readonly #recent = new Map<object | undefined, number>();

  /** Whether a request has just been ended, in any async context. */
  get isBusy(): boolean {
    return this.#recent.size > 0;
  }

  /** Settles once the errors that have been suppressed so far have had time to reach their clients. */
  async whenDelivered(): Promise<void> {
    for (let turn = 0; turn < TURNS_TO_DELIVER && this.isBusy; turn++) await nextTurn();
  }

  /** Lets `error` go unhandled. `context` stands for the async context that is waiting for it. */
  suppress<Thrown extends Error>(error: Thrown, context: object | undefined): Thrown {
    const wasBusy = this.isBusy;
    this.#suppressed.add(error);
    this.#recent.set(context, TURNS_TO_DELIVER);
    if (!wasBusy) void this.#countTurns();
    this.onSuppress();
    return error;
  }

  isSuppressed(thrown: unknown): boolean {
    return this.#suppressed.has(thrown as object);
  }

  /** What to do with an error that went unhandled in `context`. */
  classify(thrown: unknown, context: object | undefined): 'report' | 'ignore' | 'warn' {
    if (isAssertionError(thrown)) return 'report';
    if (this.#isCausedByUs(thrown, MAX_CAUSE_DEPTH)) return 'ignore';
    // Many clients reject with an error of their own that keeps no cause.
    return this.#recent.has(context) && !isBug(thrown) ? 'warn' : 'report';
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
      for (const [context, turns] of this.#recent) {
        if (turns > 1) this.#recent.set(context, turns - 1);
        else this.#recent.delete(context);
      }
    }
  }
}
