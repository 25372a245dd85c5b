import type { Definition } from '../diagnostics/finding';
import type { RecordedRequest } from '../http/recorded-request';
import type { RecordedResponse } from '../http/recorded-response';
import { excuse } from '../platform/excuse';
import { PathIndex } from '../stubs/path-index';
import type { StubDefinition } from '../stubs/stub-definition';
import { Journal } from './journal';
import { ActiveStub, type Stub } from './stub';
import { cutShortError, type Transaction } from './transaction';

/** A request with its reply, as `onExchange` listeners get it. */
export interface Exchange {
  request: RecordedRequest;
  response: RecordedResponse;
  /** `undefined` when the request was passed through. */
  stub: Stub | undefined;
}

export type ExchangeListener = (exchange: Exchange) => unknown;

/** What one server holds for one test, until the next reset. */
export class Scope {
  readonly journal = new Journal();
  /** Oldest first. */
  readonly stubs: ActiveStub[] = [];
  readonly passthroughs: Definition[] = [];
  readonly exchangeListeners: ExchangeListener[] = [];
  readonly resetListeners: Array<() => unknown> = [];
  readonly pending = new Set<Transaction>();
  readonly #index = new PathIndex<ActiveStub>();
  #indexed = 0;

  addStub(definition: StubDefinition): ActiveStub {
    const stub = new ActiveStub(definition, this.journal);
    this.stubs.push(stub);
    return stub;
  }

  /** The stubs that may match, newest first. They are indexed here, so a test that sends nothing pays nothing. */
  candidates(canonicalPath: string): ActiveStub[] {
    while (this.#indexed < this.stubs.length) {
      const stub = this.stubs[this.#indexed++]!;
      this.#index.add(stub.definition.pattern.url?.path, stub);
    }
    return this.#index.candidates(canonicalPath);
  }

  track(transaction: Transaction): void {
    this.pending.add(transaction);
    transaction.onEnd(() => this.pending.delete(transaction));
  }

  endPending(): void {
    for (const transaction of this.pending) transaction.end(excuse(cutShortError()));
  }
}
