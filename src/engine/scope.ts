import type { Finding } from '../diagnostics/finding';
import type { RecordedRequest } from '../http/recorded-request';

/** A reason to fail that has not been reported yet. */
export interface Failure {
  readonly finding: Finding;
  /** The servers whose `verify()` reports it. The first to do so takes it. */
  readonly servers: readonly object[];
  /** For a miss, which `takeUnmatched()` can forgive. */
  readonly miss?: RecordedRequest;
  /** For a miss that has no one owner, the tests that were running. Any of them may forgive it. */
  readonly among?: readonly Scope[];
}

/** A node of the tree of one test file: the file, a `describe` block, or one try of a test. */
export class Scope {
  readonly kind: 'file' | 'describe' | 'test';
  readonly name: string;
  readonly parent: Scope | undefined;
  /** The scope that keeps this one's stubs and failures: the nearest test, or else the file. */
  readonly holder: Scope;
  state: 'new' | 'open' | 'finished' = 'new';
  /** Its runner has given up waiting for it, so its code may still be running. */
  hasTimedOut = false;
  /** A verification has already failed it. */
  hasThrown = false;
  /** Its own code and hooks have run, and only our clean-up is left. */
  isEnding = false;
  /** It has called an app, and cannot await what that goes on to do. */
  hasCalledApp = false;
  readonly #openChildren = new Set<Scope>();
  /** The servers that were started (`true`) or stopped (`false`) in this scope. */
  readonly #started = new Map<object, boolean>();
  readonly #finishListeners: Array<() => void> = [];
  #failures: Failure[] = [];

  constructor(kind: Scope['kind'], name: string, parent?: Scope) {
    this.kind = kind;
    this.name = name;
    this.parent = parent;
    this.holder = kind === 'describe' ? parent!.holder : this;
  }

  get isFinished(): boolean {
    return this.state === 'finished';
  }

  get isInTest(): boolean {
    return this.holder.kind === 'test';
  }

  /** The scopes whose stubs answer here, in the order in which they are asked: a subtest, then its parents. */
  get holders(): Scope[] {
    const { holder } = this;
    return holder.parent?.isInTest ? [holder, ...holder.parent.holders] : [holder];
  }

  /** The innermost open scopes from this one down. There are several while tests run concurrently. */
  get leaves(): Scope[] {
    return this.#openChildren.size === 0 ? [this] : [...this.#openChildren].flatMap((child) => child.leaves);
  }

  isWithin(other: Scope): boolean {
    return this === other || (this.parent?.isWithin(other) ?? false);
  }

  open(): this {
    this.state = 'open';
    if (this.parent) this.parent.#openChildren.add(this);
    return this;
  }

  /** A server that was started here stays started. One that was stopped comes back, unless its stop `lasts`. */
  finish(lasts: (server: object) => boolean): void {
    this.state = 'finished';
    this.isEnding = true;
    if (this.parent) this.parent.#openChildren.delete(this);
    for (const [server, isStarted] of this.#started) {
      if (isStarted || lasts(server)) this.parent?.setStarted(server, isStarted);
    }
    this.#started.clear();
    for (const listener of this.#finishListeners.splice(0)) listener();
  }

  onFinish(listener: () => void): void {
    if (this.isFinished) listener();
    else this.#finishListeners.push(listener);
  }

  setStarted(server: object, isStarted: boolean): void {
    if (this.isFinished) return;
    if (isStarted || this.parent) this.#started.set(server, isStarted);
    else this.#started.delete(server);
  }

  isStarted(server: object): boolean {
    return this.#started.get(server) ?? this.parent?.isStarted(server) ?? false;
  }

  /** The scope whose `stop()` holds here, if one does. */
  stoppedBy(server: object): Scope | undefined {
    const isStarted = this.#started.get(server);
    return isStarted === undefined ? this.parent?.stoppedBy(server) : isStarted ? undefined : this;
  }

  addFailure(failure: Failure): void {
    this.#failures.push(failure);
  }

  takeFailures(isWanted: (failure: Failure) => boolean = () => true): Failure[] {
    const taken = this.#failures.filter(isWanted);
    if (taken.length > 0) this.#failures = this.#failures.filter((failure) => !isWanted(failure));
    return taken;
  }
}
