import type { Definition } from '../diagnostics/finding';
import type { Address, BodyDecoder, RecordedRequest } from '../http/recorded-request';
import type { RecordedResponse } from '../http/recorded-response';
import { PathIndex } from '../stubs/path-index';
import { isSameKind, type StubDefinition } from '../stubs/stub-definition';
import { Journal } from './journal';
import type { Scope } from './scope';
import type { ActiveStub, Stub } from './stub';
import { activate } from './websocket-stub';

/** A request with its reply, as `onExchange` listeners get it. */
export interface Exchange {
  request: RecordedRequest;
  response: RecordedResponse;
  /** `undefined` when the request was passed through. */
  stub: Stub | undefined;
}

export type ExchangeListener = (exchange: Exchange) => unknown;

export interface PassthroughRule extends Definition {
  /** Makes it a recorder's rule, which hears of each request that it lets out, and ends at the next reset. */
  readonly onForward?: (request: RecordedRequest) => void;
}

/** What one server holds for one scope, until the next reset. */
export class StubTable {
  readonly server: object;
  readonly scope: Scope;
  readonly journal = new Journal();
  /** Oldest first. */
  readonly stubs: ActiveStub[] = [];
  passthroughs: PassthroughRule[] = [];
  /** In the file's table, the stubs from outside any test that a reset has removed. They explain a later miss. */
  expiredStubs: readonly ActiveStub[] = [];
  readonly decoders = new Set<BodyDecoder>();
  readonly exchangeListeners: ExchangeListener[] = [];
  readonly resetListeners: Array<() => unknown> = [];
  isReset = false;
  readonly #index = new PathIndex<ActiveStub>();
  #indexed = 0;
  /** What each default handler set has added. */
  readonly #defaults = new Map<object, { stubs: ActiveStub[]; rules: PassthroughRule[] }>();

  constructor(server: object, scope: Scope) {
    this.server = server;
    this.scope = scope;
  }

  addStub(definition: StubDefinition): ActiveStub {
    const stub = activate(definition, this.journal);
    this.stubs.push(stub);
    return stub;
  }

  hasDefault(key: object): boolean {
    return this.#defaults.has(key);
  }

  addAsDefault<Result>(key: object, add: () => Result): Result {
    const [stubCount, ruleCount] = [this.stubs.length, this.passthroughs.length];
    const { stubs = [], rules = [] } = this.#defaults.get(key) ?? {};
    try {
      return add();
    } finally {
      for (const stub of this.stubs.slice(stubCount)) stubs.push(Object.assign(stub, { isDefault: true }));
      this.#defaults.set(key, { stubs, rules: [...rules, ...this.passthroughs.slice(ruleCount)] });
    }
  }

  /** Takes back what one default set has added, or without `key`, what all have. */
  dropDefault(key?: object): void {
    for (const [own, { stubs, rules }] of this.#defaults) {
      if (key && key !== own) continue;
      for (const stub of stubs) stub.removed = true;
      this.passthroughs = this.passthroughs.filter((rule) => !rules.includes(rule));
      this.#defaults.delete(own);
    }
  }

  /** The stubs that may match, newest first. They are indexed here, so a test that sends nothing pays nothing. */
  candidates(address: Address): ActiveStub[] {
    while (this.#indexed < this.stubs.length) {
      const stub = this.stubs[this.#indexed++]!;
      const { url } = stub.definition.pattern;
      this.#index.add(url?.hasOtherPaths ? undefined : url?.path, stub);
    }
    return this.#index.candidates(address.path).filter(({ definition }) => isSameKind(definition, address));
  }
}
