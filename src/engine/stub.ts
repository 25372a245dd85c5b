import { receivedLines } from '../diagnostics/received-lines';
import type { RecordedRequest } from '../http/recorded-request';
import type { Pattern } from '../matching/pattern';
import type { StubDefinition } from '../stubs/stub-definition';
import { StubState } from '../stubs/stub-state';
import { Journal } from './journal';
import type { SuppressUnhandled, WaitOptions } from './log';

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
  /** The first such request, past or future. */
  waitForRequest(pattern?: Pattern<Body>, options?: WaitOptions): Promise<Request>;
  waitForRequest(options: WaitOptions): Promise<Request>;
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

/** A stub as the engine holds it. */
export class ActiveStub extends StubState {
  readonly journal = new Journal();
  readonly handle: Stub;

  constructor(definition: StubDefinition, serverJournal: Journal) {
    super(definition);
    this.handle = this.createHandle(serverJournal);
  }

  cancelWaits(suppressUnhandled: SuppressUnhandled): void {
    this.journal.cancelWaits(suppressUnhandled);
  }

  protected createHandle(serverJournal: Journal): Stub {
    return new StubHandle(this, serverJournal);
  }
}

export class StubHandle implements Stub {
  readonly #stub: ActiveStub;
  readonly #serverJournal: Journal;

  constructor(stub: ActiveStub, serverJournal: Journal) {
    this.#stub = stub;
    this.#serverJournal = serverJournal;
  }

  get requests(): RecordedRequest[] {
    return this.#stub.journal.requests;
  }

  waitForRequest(pattern?: Pattern | WaitOptions, options?: WaitOptions): Promise<RecordedRequest> {
    // A stub already has a pattern, so `stub.waitForRequest({ timeout })` is a natural thing to write.
    if (typeof pattern === 'object' && pattern && 'timeout' in pattern) return this.waitForRequest(undefined, pattern);
    return this.#stub.journal.waitFor(pattern, options, (compiled) => {
      return this[JOURNAL]().explainEmpty() ?? receivedLines(compiled, this.#stub.journal.entries);
    });
  }

  remove(): void {
    this.#stub.removed = true;
  }

  hold(): () => void {
    return this.#stub.hold();
  }

  [JOURNAL](): JournalView {
    const { journal, definition } = this.#stub;
    return {
      journal,
      definition,
      explainEmpty: () =>
        journal.entries.length > 0
          ? undefined
          : receivedLines(definition.pattern, this.#serverJournal.entries, 'The server received'),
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
