import { checkOptions, wholeNumber, type Rule } from '../checks/rules';
import { plural } from '../diagnostics/show-value';
import { CallSite, withFrames } from '../platform/call-site';
import { MAX_TIMER_MS, realClearTimeout, realSetTimeout } from '../platform/clock';
import { currentRealm } from '../platform/realm';
import { nextId } from './ids';

export interface WaitOptions {
  /** Milliseconds on the real clock. The default is 1000. */
  timeout?: number;
}

export interface RequestWaitOptions {
  /** Milliseconds on the real clock. The default is 1000. */
  timeout?: number;
  /** Which match to wait for, from 1. The default is the first. */
  nth?: number;
}

export interface Wait<Entry> {
  /** The public method, and what it waits for, for messages. */
  readonly method: string;
  readonly what: () => string;
  readonly options: RequestWaitOptions | undefined;
  /** For the options that it has besides `timeout`. */
  readonly rules?: Record<string, Rule>;
  readonly matches: (entry: Entry) => unknown;
  /** Says what did arrive, when the wait times out. */
  readonly explain: (hasMatches: boolean) => string[];
}

export type SuppressUnhandled = (error: Error) => Error;

export interface LogSettings {
  /** How many entries it keeps. The oldest go first. */
  readonly limit?: number;
  /** For a log that outlives a test: the id after which its entries count for the caller. */
  readonly since?: () => number;
  /** Such a log is not reset with the test that waits on it, so this has the wait cancelled then. */
  readonly onWait?: (cancel: (suppressUnhandled: SuppressUnhandled) => void) => void;
}

interface Waiter<Entry> {
  readonly matched: Set<Entry>;
  offer(entry: Entry): void;
  cancel(suppressUnhandled: SuppressUnhandled): void;
}

/** Things in arrival order, which a test can wait for. */
export class Log<Entry> {
  /** With those from before `since`. */
  readonly all: Entry[] = [];
  readonly #settings: LogSettings;
  /** One for each of `all`, if it has `since`. */
  readonly #ids: number[] = [];
  #waiters: Set<Waiter<Entry>> | undefined;

  constructor(settings: LogSettings = {}) {
    this.#settings = settings;
  }

  get entries(): readonly Entry[] {
    const since = this.#settings.since?.();
    return since ? this.all.slice(this.#ids.findLastIndex((id) => id < since) + 1) : this.all;
  }

  /** Returns the entry that has made room for it. */
  add(entry: Entry): Entry | undefined {
    const { since, limit = Infinity } = this.#settings;
    if (since) this.#ids.push(nextId());
    this.all.push(entry);
    this.#waiters?.forEach((waiter) => waiter.offer(entry));
    return this.all.length > limit ? this.dropOldest() : undefined;
  }

  dropOldest(): Entry | undefined {
    this.#ids.shift();
    return this.all.shift();
  }

  remove(entry: Entry): void {
    const index = this.all.lastIndexOf(entry);
    if (index >= 0) for (const list of [this.all, this.#ids]) list.splice(index, 1);
    this.#waiters?.forEach(({ matched }) => matched.delete(entry));
  }

  clear(): void {
    this.all.length = this.#ids.length = 0;
  }

  /** The first or nth matching entry, past or future, as `toResult` gives it. */
  wait<Result>(
    { method, what, options, rules, matches, explain }: Wait<Entry>,
    toResult: (entry: Entry) => Result,
  ): Promise<Result> {
    // A bare number is meant for the timeout, so its error names only that.
    const others = typeof options === 'number' ? {} : rules;
    checkOptions(`the options of ${method}()`, options, { timeout: wholeNumber(0, MAX_TIMER_MS), ...others });
    const { timeout = 1000, nth = 1 } = options ?? {};
    const matched = new Set<Entry>();
    const isWanted = (entry: Entry): boolean => Boolean(matches(entry)) && matched.add(entry).size === nth;
    const site = new CallSite(20);
    const failure = (lines: string[]): Error => withFrames(new (currentRealm().Error)(lines.join('\n')), site.frames);
    const waiters = (this.#waiters ??= new Set());

    return new Promise((resolve, reject) => {
      const past = this.entries.find(isWanted);
      if (past) return resolve(toResult(past));
      const settle = (how: () => void): void => {
        realClearTimeout(timer);
        waiters.delete(waiter);
        how();
      };
      const timedOut = (): void => {
        const count = nth > 1 ? ` to come ${nth} times, and it came ${plural(matched.size, 'time')}` : '';
        reject(failure([`Waited ${timeout} ms for ${what()}${count}.`, '', ...explain(matched.size > 0)]));
      };
      const timer = realSetTimeout(() => settle(timedOut), timeout);
      const waiter: Waiter<Entry> = {
        matched,
        offer(entry) {
          try {
            if (isWanted(entry)) settle(() => resolve(toResult(entry)));
          } catch (error) {
            settle(() => reject(error));
          }
        },
        cancel: (suppressUnhandled) =>
          settle(() => reject(suppressUnhandled(failure([`The stub server was reset while waiting for ${what()}.`])))),
      };
      waiters.add(waiter);
      this.#settings.onWait?.((suppressUnhandled) => waiters.has(waiter) && waiter.cancel(suppressUnhandled));
    });
  }

  cancelWaits(suppressUnhandled: SuppressUnhandled): void {
    this.#waiters?.forEach((waiter) => waiter.cancel(suppressUnhandled));
  }
}
