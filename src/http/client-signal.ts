import { currentRealm } from '../platform/realm';
import type { Boundaries } from './boundary';

/** The `signal` of a recorded request. Few tests read it, so it is made on first use. */
export class ClientSignal {
  boundaries: Boundaries | undefined;
  fetchOptions: RequestInit | undefined;
  declare isDuplexCall?: boolean;
  declare isDirect?: boolean;
  #controller: AbortController | undefined;
  #isAborted = false;

  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = new (currentRealm().global.AbortController ?? AbortController)();
      if (this.#isAborted) this.#controller.abort();
    }
    return this.#controller.signal;
  }

  abort(): void {
    this.#isAborted = true;
    this.#controller?.abort();
  }

  /** Whether the user's code threw this because it was told that the client has left. */
  isCauseOf(thrown: unknown): boolean {
    const signal = this.#controller?.signal;
    if (!signal?.aborted) return false;
    return thrown === signal.reason || (thrown as Error | null | undefined)?.cause === signal.reason;
  }
}
