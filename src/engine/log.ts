import { checkOptions, wholeNumber } from '../checks/rules';
import { CallSite, withFrames } from '../platform/call-site';
import { MAX_TIMER_MS, realClearTimeout, realSetTimeout } from '../platform/clock';
import { currentRealm } from '../platform/realm';

export interface WaitOptions {
  /** Milliseconds on the real clock. The default is 1000. */
  timeout?: number;
}

export interface Wait<Entry> {
  /** The public method, and what it waits for, for messages. */
  readonly method: string;
  readonly what: string;
  readonly options: WaitOptions | undefined;
  readonly matches: (entry: Entry) => unknown;
  /** Says what did arrive, when the wait times out. */
  readonly explain: () => string[];
}

export type SuppressUnhandled = (error: Error) => Error;

interface Waiter<Entry> {
  offer(entry: Entry): void;
  cancel(suppressUnhandled: SuppressUnhandled): void;
}

/** Things in arrival order, which a test can wait for. */
export class Log<Entry> {
  readonly entries: Entry[] = [];
  #waiters: Set<Waiter<Entry>> | undefined;

  add(entry: Entry): void {
    this.entries.push(entry);
    this.#waiters?.forEach((waiter) => waiter.offer(entry));
  }

  remove(entry: Entry): void {
    const index = this.entries.lastIndexOf(entry);
    if (index >= 0) this.entries.splice(index, 1);
  }

  /** The first matching entry, past or future, as `toResult` gives it. */
  wait<Result>(
    { method, what, options, matches, explain }: Wait<Entry>,
    toResult: (entry: Entry) => Result,
  ): Promise<Result> {
    checkOptions(`the options of ${method}()`, options, { timeout: wholeNumber(0, MAX_TIMER_MS) });
    const timeout = options?.timeout ?? 1000;
    const site = new CallSite(20);
    const failure = (lines: string[]): Error => withFrames(new (currentRealm().Error)(lines.join('\n')), site.frames);
    const waiters = (this.#waiters ??= new Set());

    return new Promise((resolve, reject) => {
      const past = this.entries.find(matches);
      if (past) return resolve(toResult(past));
      const settle = (how: () => void): void => {
        realClearTimeout(timer);
        waiters.delete(waiter);
        how();
      };
      const timedOut = (): void => reject(failure([`Waited ${timeout} ms for ${what}.`, '', ...explain()]));
      const timer = realSetTimeout(() => settle(timedOut), timeout);
      const waiter: Waiter<Entry> = {
        offer(entry) {
          try {
            if (matches(entry)) settle(() => resolve(toResult(entry)));
          } catch (error) {
            settle(() => reject(error));
          }
        },
        cancel: (suppressUnhandled) =>
          settle(() => reject(suppressUnhandled(failure([`The stub server was reset while waiting for ${what}.`])))),
      };
      waiters.add(waiter);
    });
  }

  cancelWaits(suppressUnhandled: SuppressUnhandled): void {
    this.#waiters?.forEach((waiter) => waiter.cancel(suppressUnhandled));
  }
}
