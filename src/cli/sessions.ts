import type { Finding } from '../diagnostics/finding';
import type { HandlerSet } from '../stub-server';
import { ignore } from '../platform/values';
import { RequiredStubs } from './required-stubs';
import { Session } from './session';

export interface SessionSettings {
  readonly keep: number;
  readonly onFailure: (finding: Finding) => void;
  /** Called for each new session, the main one first. */
  readonly setUp: (session: Session) => void;
}

/** The main session, those opened beside it, and the handler sets of the files that all of them use. */
export class Sessions {
  readonly main: Session;
  readonly #others = new Set<Session>();
  readonly #settings: SessionSettings;
  readonly #required = new RequiredStubs();
  #sets: readonly HandlerSet[] = [];
  #latestChange: Promise<unknown> = Promise.resolve();

  constructor(settings: SessionSettings) {
    this.#settings = settings;
    this.main = this.#create();
  }

  get others(): Session[] {
    return [...this.#others];
  }

  /** The one that has this server. */
  of(server: object | undefined): Session {
    return this.others.find(({ state }) => state === server) ?? this.main;
  }

  open(): Promise<Session> {
    return this.#inTurn(async () => {
      const session = this.#create();
      await session.useFiles(this.#sets);
      this.#others.add(session);
      return session;
    });
  }

  /** What it has not reported is left to the main session. */
  close(session: Session): Promise<void> {
    return this.#inTurn(() => {
      if (this.#others.delete(session)) session.close(this.main.failures);
    });
  }

  useFiles(sets: readonly HandlerSet[]): Promise<void> {
    return this.#inTurn(async () => {
      for (const session of [this.main, ...this.#others]) await session.useFiles(sets);
      this.#sets = sets;
    });
  }

  reset(session: Session): Promise<void> {
    return this.#inTurn(async () => {
      await session.useFiles(this.#sets);
      session.resetOwn();
    });
  }

  /** The message for the failures that `session` has not reported, or an empty one. */
  verify(session: Session): string {
    session.checkRequired();
    if (session === this.main) {
      for (const { filesTable } of this.#others) this.#required.noteUses(filesTable);
      this.#required.excuse(session.filesTable);
      session.checkRequired(session.filesTable);
    }
    return session.failures.take();
  }

  #create(): Session {
    const { keep, onFailure, setUp } = this.#settings;
    const session = new Session(keep, this.#required, onFailure);
    setUp(session);
    return session;
  }

  /** Handler sets may be async, and two changes must not interleave. */
  #inTurn<Result>(change: () => Result | Promise<Result>): Promise<Result> {
    const result = this.#latestChange.then(change);
    this.#latestChange = result.catch(ignore);
    return result;
  }
}
