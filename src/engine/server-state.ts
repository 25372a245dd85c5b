import { showDefinition, thrownFinding, type Finding } from '../diagnostics/finding';
import { closestLines } from '../diagnostics/received-lines';
import { plural } from '../diagnostics/show-value';
import type { RecordedRequest } from '../http/recorded-request';
import { refusePromise } from '../checks/mistake';
import { Scope } from './scope';
import type { StubServerOptions } from './server-options';
import type { Session } from './session';
import type { ActiveStub } from './stub';
import type { Failure, TestRun } from './test-run';

function unusedFinding({ definition, uses, journal }: ActiveStub, scope: Scope): Finding {
  const usage = uses === 0 ? 'was never used' : `was used ${uses} of ${plural(definition.times, 'time')}`;
  const taken = new Set(journal.entries);
  const others = scope.journal.entries.filter((request) => !taken.has(request));
  return {
    headline: `A required stub ${usage}: ${showDefinition(definition)}`,
    details: ['', ...closestLines(definition.pattern, others)].slice(0, -1),
    frames: definition.site.frames,
  };
}

/** All that one `StubServer` holds: its options, and a scope for each test. */
export class ServerState {
  readonly session: Session;
  options: StubServerOptions = {};
  /** Passthrough rules made outside any test, which no reset removes. */
  fileScope = new Scope();
  /** Stubs made outside any test, which a reset removed. Kept to explain the miss that follows. */
  dropped: ActiveStub[] = [];
  /** The functions that close its real ports. */
  readonly ports = new Set<() => Promise<void>>();
  readonly #scopes = new Map<TestRun, Scope>();

  constructor(session: Session) {
    this.session = session;
  }

  scope(run: TestRun): Scope {
    let scope = this.#scopes.get(run);
    if (!scope) {
      this.#scopes.set(run, (scope = new Scope()));
      if (this.session.runner) this.session.servers.add(this);
    }
    return scope;
  }

  /** Takes what `verify()` must report, so that each failure is reported once. */
  takeFailures(run: TestRun): Failure[] {
    this.#noteUnused(run);
    return run.takeFailures(({ servers }) => servers.includes(this));
  }

  takeUnmatched(run: TestRun): RecordedRequest[] {
    const { outside, started } = this.session;
    const isMiss = ({ miss, servers }: Failure): boolean =>
      miss !== undefined && (servers.includes(this) || started.includes(this));
    const shared = outside.takeFailures((failure) => isMiss(failure) && failure.among?.includes(run) === true);
    return [...run.takeFailures(isMiss), ...shared].map(({ miss }) => miss!);
  }

  reset(run: TestRun): void {
    const { runner, outside } = this.session;
    const scope = this.#scopes.get(run);
    // Under a runner the failures stay for the end of the test to report. Without one, nobody would.
    if (runner) this.#noteUnused(run);
    scope?.endPending();
    if (!runner) run.takeFailures(({ servers }) => servers.includes(this));
    if (!scope) return;
    this.#scopes.delete(run);
    scope.journal.cancelWaits();
    for (const stub of scope.stubs) stub.journal.cancelWaits();
    if (runner && run === outside) this.dropped = this.dropped.concat(scope.stubs);
    for (const listener of scope.resetListeners.splice(0)) this.#notifyReset(listener, run);
    scope.exchangeListeners.length = 0;
  }

  /** For a runner that uses one realm for several files. */
  forgetFile(): void {
    this.fileScope = new Scope();
    this.dropped = [];
  }

  endPending(): void {
    for (const scope of [...this.#scopes.values(), this.fileScope]) scope.endPending();
  }

  #notifyReset(listener: () => unknown, run: TestRun): void {
    try {
      refusePromise(
        listener(),
        'An onReset listener must be synchronous, but it returned a promise. Use afterEach for async work.',
      );
    } catch (error) {
      this.session.fail(run, { finding: thrownFinding('an onReset listener', error), servers: [this] });
    }
  }

  #noteUnused(run: TestRun): void {
    const scope = this.#scopes.get(run);
    for (const stub of scope?.stubs ?? []) {
      const isRequired = stub.definition.required ?? this.options.requireAllStubs;
      if (!isRequired || stub.isSatisfied || stub.removed || stub.reported) continue;
      stub.reported = true;
      run.addFailure({ finding: unusedFinding(stub, scope!), servers: [this] });
    }
  }
}
