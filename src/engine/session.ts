import { VerificationError } from '../diagnostics/errors';
import { printFindings, showTestName } from '../diagnostics/finding';
import { withFrames } from '../platform/call-site';
import { mistake } from '../checks/mistake';
import { currentRealm, type Realm } from '../platform/realm';
import { currentContext, runInContext, type FileMark } from './async-context';
import type { ServerState } from './server-state';
import { TestRun, type Failure } from './test-run';

/** What a runner entry tells the engine. */
export interface Runner {
  readonly file: FileMark;
  /** The test whose async context this is, where the runner itself knows. */
  identify(): TestRun | undefined;
  /** The runner has dropped the file without running our last hook, as Jest does when all tests are skipped. */
  isOver(): boolean;
}

/** The servers and the tests of one test file. */
export class Session {
  readonly realm: Realm;
  /** Newest first. Replaced, never changed, so a request can keep the list that it met. */
  started: readonly ServerState[] = [];
  /** Under a runner, every server that the life cycle must verify, reset and stop. */
  readonly servers = new Set<ServerState>();
  /** Before, between and after the tests. Without a runner, all the time. */
  readonly outside = new TestRun('');
  readonly running = new Set<TestRun>();
  /** For each test, or for none, how many calls have begun and not reached the stubs. Some never will. */
  readonly arriving = new Map<TestRun | undefined, number>();
  /** Requests whose bodies are still coming, with what to call should their tests end first. */
  readonly uploads = new Set<{ readonly test: TestRun | undefined; readonly listener: () => void }>();
  runner: Runner | undefined;

  constructor(realm: Realm) {
    this.realm = realm;
  }

  /** The test, running or finished, whose async context this is. */
  contextTest(): TestRun | undefined {
    if (!this.runner) return undefined;
    const test = currentContext()?.test;
    return test === undefined ? this.runner.identify() : (test ?? undefined);
  }

  countArriving(test: TestRun | undefined, change: 1 | -1): void {
    if (this.runner) this.arriving.set(test, Math.max(0, (this.arriving.get(test) ?? 0) + change));
  }

  /** Who may own what `test` does: itself while it runs, and otherwise whatever is running. */
  possibleOwners(test: TestRun | undefined): TestRun[] {
    if (test && !test.finished) return [test];
    return this.running.size > 0 ? [...this.running] : [this.outside];
  }

  /** The test that a call of the API is for. */
  currentRun(): TestRun {
    const [run, other] = this.possibleOwners(this.contextTest());
    if (!other) return run!;
    throw mistake(
      'Several tests are running, and this call is in the async context of none of them. ' +
        'Make it in the test itself, not in a callback of a shared server, socket or timer.',
    );
  }

  /** Runs the user's callback so that its own calls and requests belong to `run`. */
  runAs<Result>(run: TestRun, work: () => Result): Result {
    if (!this.running.has(run) || this.contextTest() === run) return work();
    return runInContext({ file: this.runner?.file, test: run }, work);
  }

  /** A failure that comes too late for its test fails the file. */
  fail(run: TestRun, failure: Failure): void {
    if (!run.finished) return run.addFailure(failure);
    const { finding } = failure;
    const details = [`It belongs to the test ${showTestName(run.name)}, which had finished.`, ...finding.details];
    this.outside.addFailure({ ...failure, finding: { ...finding, details } });
  }
}

export function throwFailures(failures: readonly Failure[], fallbackFrames: () => readonly string[]): void {
  if (failures.length === 0) return;
  const findings = failures.map(({ finding }) => finding);
  const frames = findings.find((finding) => finding.frames.length > 0)?.frames ?? fallbackFrames();
  throw withFrames(new VerificationError(printFindings(findings)), frames);
}

const sessions = new WeakMap<Realm, Session>();

export function currentSession(): Session {
  const realm = currentRealm();
  let session = sessions.get(realm);
  if (!session) sessions.set(realm, (session = new Session(realm)));
  return session;
}
