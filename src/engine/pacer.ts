import { realClearTimeout, realNextTick, realSetTimeout } from '../platform/clock';

const FREE_TRIES = 10;
const FIRST_PAUSE_MS = 10;
const MAX_PAUSE_MS = 60_000;

/** Slows down a client that tries again without end, so that it neither fills a core nor keeps the process running. */
export class Pacer {
  readonly #tries = new Map<string, number>();
  readonly #notices = new Set<string>();
  /** By the function that ends each pause. */
  readonly #paused = new Map<() => void, { key: string; timer: NodeJS.Timeout }>();

  /** True the first time, so that such a client does not fill the output either. */
  isNew(notice: string): boolean {
    return this.#notices.size < this.#notices.add(notice).size;
  }

  /** Calls `proceed` at once for the first tries of `key`, and then after a pause that doubles each time. */
  pace(key: string, keepsProcessAlive: boolean, proceed: () => void): void {
    const tries = this.#tries.get(key) ?? 0;
    this.#tries.set(key, tries + 1);
    if (tries < FREE_TRIES) return proceed();
    const resume = (): void => {
      realClearTimeout(timer);
      if (this.#paused.delete(resume)) proceed();
    };
    const timer = realSetTimeout(resume, Math.min(FIRST_PAUSE_MS * 2 ** (tries - FREE_TRIES), MAX_PAUSE_MS));
    if (!keepsProcessAlive) timer.unref();
    this.#paused.set(resume, { key, timer });
  }

  /** Ends every pause, because the next try may now have another outcome. */
  resumeAll(): void {
    for (const resume of this.#paused.keys()) realNextTick(resume);
  }

  /** As a test begins. Its own requests are not held up by those of earlier ones, and it is told of each anew. */
  restart(): void {
    this.#tries.clear();
    this.#notices.clear();
    this.resumeAll();
  }

  /** As its file ends, and takes our `fetch` with it. Node's own may reject at once, and such a client would never yield. */
  abandon(): void {
    for (const { key, timer } of this.#paused.values()) {
      realClearTimeout(timer);
      process.stderr.write(`stubwright: A client of ${key} was still trying as its file ended, and is left waiting.\n`);
    }
    this.#paused.clear();
  }
}
