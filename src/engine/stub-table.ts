import type { Definition } from '../diagnostics/finding';
import type { Address, BodyDecoder, RecordedRequest } from '../http/recorded-request';
import type { SpecCoverage } from '../stubs/spec-coverage';
import type { Routes, StubDefinition } from '../stubs/stub-definition';
import { StubIndex } from '../stubs/stub-index';
import type { ExchangeListener } from './exchange-record';
import { nextId } from './ids';
import { Journal } from './journal';
import type { LogSettings, SuppressUnhandled } from './log';
import type { Scope } from './scope';
import { ActiveStub, type ServerView } from './active-stub';

export type StubClass = new (definition: StubDefinition, server: ServerView) => ActiveStub;

export interface PassthroughRule extends Definition {
  /** Makes it a recorder's rule, which hears of each request that it lets out, and ends at the next reset. */
  readonly onForward?: (request: RecordedRequest) => void;
}

/** What one server holds for one scope, until the next reset. */
export class StubTable {
  readonly id = nextId();
  readonly server: object;
  readonly scope: Scope;
  /** For a table that outlives tests, once it is in use: the scope that it lasts for. */
  sharedIn: Scope | undefined;
  readonly journal: Journal;
  /** Oldest first. */
  readonly stubs: ActiveStub[] = [];
  passthroughs: PassthroughRule[] = [];
  /** Rules for this scope alone. Those of a subtest replace its parent's, and a miss names none of them. */
  ownRules: PassthroughRule[] | undefined;
  /** What tests have added to a handler set that does its own routing, such as nock's interceptors. */
  readonly addedRoutes: Array<Definition & { routes: Routes }> = [];
  /** In the file's table, the stubs from outside any test that a reset has removed. They explain a later miss. */
  expiredStubs: readonly ActiveStub[] = [];
  readonly specs: SpecCoverage[] = [];
  readonly decoders = new Set<BodyDecoder>();
  readonly exchangeListeners: ExchangeListener[] = [];
  readonly resetListeners: Array<() => unknown> = [];
  /** Of this scope's waits on shared tables. */
  readonly waitCancellers: Array<(suppressUnhandled: SuppressUnhandled) => void> = [];
  isReset = false;
  readonly #logSettings: LogSettings;
  #index: StubIndex<ActiveStub> | undefined;
  /** What each default handler set has added. */
  readonly #defaults = new Map<object, { stubs: ActiveStub[]; rules: PassthroughRule[]; result: unknown }>();

  constructor(server: object, scope: Scope, logSettings: LogSettings) {
    this.journal = new Journal(logSettings);
    this.#logSettings = logSettings;
    this.server = server;
    this.scope = scope;
  }

  addStub(
    definition: StubDefinition,
    otherJournal: ServerView['otherJournal'],
    Kind: StubClass = ActiveStub,
  ): ActiveStub {
    const stub = new Kind(definition, { journal: this.journal, logSettings: this.#logSettings, otherJournal });
    this.stubs.push(stub);
    return stub;
  }

  hasDefault(key: object): boolean {
    return this.#defaults.has(key);
  }

  resultOfDefault(key: object): unknown {
    return this.#defaults.get(key)?.result;
  }

  addAsDefault<Result>(key: object, add: () => Result): Result {
    const [stubCount, ruleCount] = [this.stubs.length, this.passthroughs.length];
    const { stubs = [], rules = [] } = this.#defaults.get(key) ?? {};
    let result: Result | undefined;
    try {
      return (result = add());
    } finally {
      for (const stub of this.stubs.slice(stubCount)) stubs.push(Object.assign(stub, { isDefault: true }));
      this.#defaults.set(key, { stubs, rules: [...rules, ...this.passthroughs.slice(ruleCount)], result });
    }
  }

  /** Takes back what one default set has added, or without `key`, what all have. */
  dropDefault(key?: object): void {
    for (const [own, { stubs, rules }] of this.#defaults) {
      if (key && key !== own) continue;
      for (const stub of stubs) stub.remove();
      this.passthroughs = this.passthroughs.filter((rule) => !rules.includes(rule));
      this.#defaults.delete(own);
    }
  }

  /** The stubs that may match and are not spent, newest first. */
  candidates(address: Address, request?: RecordedRequest): Iterable<ActiveStub> {
    return (this.#index ??= new StubIndex(this.stubs, ({ isSpent }) => isSpent)).candidates(address, request);
  }
}
