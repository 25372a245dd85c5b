import { mistake } from '../checks/mistake';
import { showDefinition, showRequest } from '../diagnostics/finding';
import { isQuietMatch } from '../matching/pattern';
import type { StubDefinition } from '../stubs/stub-definition';
import { StubState } from '../stubs/stub-state';
import { nextId } from './ids';
import { Journal } from './journal';
import type { LogSettings, SuppressUnhandled } from './log';
import { StubHandle, type Stub } from './stub';

/** What a stub can see of its server. */
export interface ServerView {
  /** That of the table which the stub is in. */
  readonly journal: Journal;
  readonly logSettings: LogSettings;
  /** That of the running test, if the stub cannot answer there. */
  otherJournal(): Journal | undefined;
}

/** A stub as the engine holds it. */
export class ActiveStub extends StubState {
  readonly journal: Journal;
  readonly handle: Stub;
  readonly server: ServerView;
  readonly #madeAfter = nextId();
  #removedAfter = Infinity;

  constructor(definition: StubDefinition, server: ServerView) {
    super(definition);
    this.server = server;
    this.journal = new Journal(server.logSettings);
    this.handle = this.createHandle();
  }

  remove(): void {
    this.removed = true;
    this.#removedAfter = Math.min(this.#removedAfter, nextId());
  }

  /** Whether it could have taken the exchange of this id. */
  wasLiveAt(id: number): boolean {
    const usedUpBy = this.journal.all[this.definition.times - 1]?.id ?? Infinity;
    return this.#madeAfter < id && id <= Math.min(this.#removedAfter, usedUpBy);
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
