import { receivedLines } from '../diagnostics/received-lines';
import type { RecordedRequest } from '../http/recorded-request';
import type { Pattern } from '../matching/pattern';
import type { StubDefinition } from '../stubs/stub-definition';
import type { Journal } from './journal';
import type { RequestWaitOptions } from './log';
import { showStub } from './show-exchange';

/**
 * A pattern with a reply, as the `mock*` methods return it.
 *
 * @example
 * const create = stubServer.mockPost('/orders', { statusCode: 201 });
 * await placeOrder();
 * expect(create).toHaveReceivedTimes(1);
 */
export interface Stub<Body = unknown, Request = RecordedRequest<Body>> {
  /** The requests that this stub has taken, in arrival order. */
  readonly requests: Request[];
  /** The first or `nth` such request, past or future. */
  waitForRequest(pattern?: Pattern<Body>, options?: RequestWaitOptions): Promise<Request>;
  waitForRequest(options: RequestWaitOptions): Promise<Request>;
  /** Leaves further requests to older stubs. A removed stub is no longer required. */
  remove(): void;
  /**
   * Keeps its replies back until the returned function is called.
   *
   * @example
   * const release = stub.hold();
   * const loading = loadUser();
   * await stub.waitForRequest();
   * release();
   */
  hold(): () => void;
}

/** Matchers read a subject's journal under this key. */
export const JOURNAL = Symbol('journal');

/** What a handle needs of the stub that the engine holds. */
interface HandledStub {
  readonly definition: StubDefinition;
  readonly journal: Journal;
  readonly server: { readonly journal: Journal };
  remove(): void;
  hold(): () => void;
  refuseIfStale(): void;
}

export class StubHandle implements Stub {
  readonly #stub: HandledStub;

  constructor(stub: HandledStub) {
    this.#stub = stub;
  }

  get requests(): RecordedRequest[] {
    return this[JOURNAL]().journal.requests;
  }

  waitForRequest(pattern?: Pattern | RequestWaitOptions, options?: RequestWaitOptions): Promise<RecordedRequest> {
    // A stub already has a pattern, so `stub.waitForRequest({ timeout })` is a natural thing to write.
    const isOptions = typeof pattern === 'object' && pattern && ('timeout' in pattern || 'nth' in pattern);
    if (isOptions) return this.waitForRequest(undefined, pattern);
    return this.#stub.journal.waitFor(pattern, options, (compiled) => {
      return this[JOURNAL]().explainEmpty() ?? receivedLines(compiled, this.#stub.journal.received);
    });
  }

  remove(): void {
    this.#stub.remove();
  }

  hold(): () => void {
    return this.#stub.hold();
  }

  toString(): string {
    return showStub(this.#stub.definition);
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `Stub ${this.toString()}`;
  }

  [JOURNAL](): JournalView {
    const { journal, definition } = this.#stub;
    this.#stub.refuseIfStale();
    return {
      journal,
      definition,
      explainEmpty: () =>
        journal.entries.length > 0
          ? undefined
          : receivedLines(definition.pattern, this.#stub.server.journal.received, 'The server received'),
    };
  }
}

export interface JournalView {
  readonly journal: Journal;
  /** Absent for a server. */
  readonly definition?: StubDefinition;
  /** For a stub that took nothing: the requests that came closest to it. */
  explainEmpty(): string[] | undefined;
}
