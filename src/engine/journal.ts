import { receivedLines } from '../diagnostics/received-lines';
import { showText } from '../diagnostics/show-value';
import type { ReceivedRequest, RecordedRequest } from '../http/recorded-request';
import { CompiledPattern } from '../matching/pattern';
import { CallSite, withFrames } from '../platform/call-site';
import { MAX_TIMER_MS, realClearTimeout, realSetTimeout } from '../platform/clock';
import { checkOptions, wholeNumber } from '../checks/rules';
import { currentRealm, newArray } from '../platform/realm';

export interface WaitOptions {
  /** Milliseconds on the real clock. The default is 1000. */
  timeout?: number;
}

interface Waiter {
  offer(request: ReceivedRequest): void;
  cancel(suppressUnhandled: (error: Error) => Error): void;
}

/** The requests of a server or a stub, in arrival order. */
export class Journal {
  readonly entries: ReceivedRequest[] = [];
  #waiters: Set<Waiter> | undefined;

  get requests(): RecordedRequest[] {
    return newArray(this.entries.map(({ recorded }) => recorded));
  }

  add(request: ReceivedRequest): void {
    this.entries.push(request);
    this.#waiters?.forEach((waiter) => waiter.offer(request));
  }

  remove(request: ReceivedRequest): void {
    this.entries.splice(this.entries.lastIndexOf(request), 1);
  }

  /** `explain` says what did arrive, when the wait times out. */
  waitFor(
    given: unknown,
    options: WaitOptions | undefined,
    explain = (pattern: CompiledPattern): string[] => receivedLines(pattern, this.entries),
  ): Promise<RecordedRequest> {
    checkOptions('the options of waitForRequest()', options, { timeout: wholeNumber(0, MAX_TIMER_MS) });
    const pattern = new CompiledPattern(given ?? {});
    const timeout = options?.timeout ?? 1000;
    const site = new CallSite(20);
    const what = given === undefined ? 'a request' : showText(pattern.label, 160);
    const failure = (lines: string[]): Error => withFrames(new (currentRealm().Error)(lines.join('\n')), site.frames);
    const waiters = (this.#waiters ??= new Set());

    return new Promise((resolve, reject) => {
      const past = this.entries.find((request) => pattern.match(request));
      if (past) return resolve(past.recorded);
      const settle = (how: () => void): void => {
        realClearTimeout(timer);
        waiters.delete(waiter);
        how();
      };
      const timedOut = (): void => reject(failure([`Waited ${timeout} ms for ${what}.`, '', ...explain(pattern)]));
      const timer = realSetTimeout(() => settle(timedOut), timeout);
      const waiter: Waiter = {
        offer(request) {
          try {
            if (pattern.match(request)) settle(() => resolve(request.recorded));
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

  cancelWaits(suppressUnhandled: (error: Error) => Error): void {
    this.#waiters?.forEach((waiter) => waiter.cancel(suppressUnhandled));
  }
}
