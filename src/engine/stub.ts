import { mistake } from '../checks/mistake';
import { showDefinition, showRequest } from '../diagnostics/finding';
import { receivedLines } from '../diagnostics/received-lines';
import type { RecordedRequest } from '../http/recorded-request';
import { isQuietMatch, type Pattern } from '../matching/pattern';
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

/** What a stub can see of its server. */
export interface ServerView {
  /** That of the table which the stub is in. */
  readonly journal: Journal;
  /** That of the running test, if the stub cannot answer there. */
  otherJournal(): Journal | undefined;
}

/** A stub as the engine holds it. */
export class ActiveStub extends StubState {
  readonly journal = new Journal();
  readonly handle: Stub;
  readonly server: ServerView;

  constructor(definition: StubDefinition, server: ServerView) {
    super(definition);
    this.server = server;
    this.handle = this.createHandle();
  }

  cancelWaits(suppressUnhandled: SuppressUnhandled): void {
    this.journal.cancelWaits(suppressUnhandled);
  }

  /** A stub from another test or from `beforeAll` must not pass for one that has received nothing in this test. */
  refuseIfStale(): void {
    const { journal, definition } = this;
    const others = journal.entries.length === 0 ? this.server.otherJournal()?.received : undefined;
    const missed = others?.find((request) => isQuietMatch(definition.pattern, request));
    if (!missed) return;
    throw mistake(
      `This stub was not made for the running test, so it has not seen ${showRequest(missed)}. ` +
        `Make it in the test, in beforeEach or with useDefaults().\nStub: ${showDefinition(definition)}`,
    );
  }

  protected createHandle(): Stub {
    return new StubHandle(this);
  }
}

export class StubHandle implements Stub {
  readonly #stub: ActiveStub;

  constructor(stub: ActiveStub) {
    this.#stub = stub;
  }

  get requests(): RecordedRequest[] {
    return this[JOURNAL]().journal.requests;
  }

  waitForRequest(pattern?: Pattern | WaitOptions, options?: WaitOptions): Promise<RecordedRequest> {
    // A stub already has a pattern, so `stub.waitForRequest({ timeout })` is a natural thing to write.
    if (typeof pattern === 'object' && pattern && 'timeout' in pattern) return this.waitForRequest(undefined, pattern);
    return this.#stub.journal.waitFor(pattern, options, (compiled) => {
      return this[JOURNAL]().explainEmpty() ?? receivedLines(compiled, this.#stub.journal.received);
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
