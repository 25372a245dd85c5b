import { AsyncLocalStorage } from 'node:async_hooks';
import type { LiveRequest } from '../engine/live-request';
import type { Sender } from '../engine/sender';
import { addressOf, type Target } from '../http/target';
import { ignore } from '../platform/values';
import type { ExpectedRequest } from '../wire/connection';

/** An HTTP client's getting a socket. While it is open, what that client connects to is known to be for HTTP. */
export interface Dial {
  readonly sender: Sender;
  /** Where the request is addressed, which with some proxies is not its target. */
  readonly origin: string;
  readonly target: Target;
  /** What its socket's peer is to count as, where that is not the address that it connects to. */
  readonly peer?: string;
  /** The next connection to its origin is its own, in whatever async context that is made. */
  matchesByAddress?: boolean;
  /** Its request, where that reaches the connection through another library's socket. */
  request?: ExpectedRequest;
  /** Its client has named no Unix socket, so one that its agent opens stands for its origin. */
  readonly catchesUnixSockets?: boolean;
  /** Gives its request a socket without waiting for its agent. The result settles if the agent is needed after all. */
  readonly skipAgent?: () => Promise<void>;
}

/** A call of our `fetch` that has been handed to the `fetch` beneath it. */
export interface WireFetch {
  readonly sender: Sender;
  readonly url: string;
  /** Its first request, until a client begins that. Any later one, as after a redirect, is new. */
  unsent: LiveRequest | undefined;
  /** The error that the engine ended its latest request with, for `fetch` to reject with unwrapped. */
  abortError?: Error;
}

/** Timers and sockets keep their async context, so it is emptied when the work is done. */
interface Slot {
  dial?: Dial;
  fetch?: WireFetch;
}

/** What HTTP clients are in the middle of, by async context. */
export class ClientContext {
  /** Called when the last dial or fetch has ended. */
  onIdle: () => void = ignore;
  readonly #storage = new AsyncLocalStorage<Slot>();
  readonly #dials = new Map<Dial, Slot>();
  readonly #unconnected = new WeakMap<object, Dial>();
  readonly #fetches = new Set<WireFetch>();

  get isIdle(): boolean {
    return this.#dials.size === 0 && this.#fetches.size === 0;
  }

  get dial(): Dial | undefined {
    return this.#storage.getStore()?.dial;
  }

  get fetch(): WireFetch | undefined {
    return this.#storage.getStore()?.fetch;
  }

  /** The origin of the newest dial that has no async context of its own. */
  get latestOrigin(): string | undefined {
    return [...this.#dials.keys()].findLast(({ matchesByAddress }) => matchesByAddress)?.origin;
  }

  openDial(dial: Dial): Dial {
    this.#dials.set(dial, { dial });
    return dial;
  }

  isOpen(dial: Dial): boolean {
    return this.#dials.has(dial);
  }

  closeDial(dial: Dial): void {
    const slot = this.#dials.get(dial);
    if (!slot) return;
    slot.dial = undefined;
    this.#dials.delete(dial);
    if (this.isIdle) this.onIdle();
  }

  /** Runs `work` as part of `dial`, or without one, as part of none. */
  runInDial<Result>(dial: Dial | undefined, work: () => Result): Result {
    return this.#storage.run((dial && this.#dials.get(dial)) ?? {}, work);
  }

  /** For a socket that an agent has handed over before it connects. That may happen in any async context. */
  assignSocket(socket: object, dial: Dial): void {
    this.#unconnected.set(socket, dial);
  }

  dialOfSocket(socket: object): Dial | undefined {
    return this.#unconnected.get(socket);
  }

  findDial(matches: (address: { hostname: string; port: number }) => boolean): Dial | undefined {
    for (const dial of this.#dials.keys()) if (dial.matchesByAddress && matches(addressOf(dial.origin))) return dial;
    return undefined;
  }

  async runFetch<Result>(fetch: WireFetch, work: () => Promise<Result>): Promise<Result> {
    const slot: Slot = { fetch };
    this.#fetches.add(fetch);
    try {
      return await this.#storage.run(slot, work);
    } finally {
      slot.fetch = undefined;
      this.#fetches.delete(fetch);
      if (this.isIdle) this.onIdle();
    }
  }

  /** The fetch that a request to `url` is for. A pool at its limit begins a queued one in the context of another. */
  findFetchOf(url: string | undefined): WireFetch | undefined {
    const { fetch } = this;
    const isNext = (one: WireFetch): boolean => one.unsent !== undefined && one.url === url;
    if (fetch && isNext(fetch)) return fetch;
    for (const queued of this.#fetches) if (isNext(queued)) return queued;
    return fetch;
  }

  /** Before Node 24, every promise in the process pays for a storage that is in use. */
  release(): void {
    if (this.isIdle) this.#storage.disable();
  }
}
