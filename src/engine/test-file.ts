import { mistake } from '../checks/mistake';
import { showTestName } from '../diagnostics/finding';
import type { Realm } from '../platform/realm';
import { currentContext, runInContext, type FileRef, type Runner } from './async-context';
import { Pacer } from './pacer';
import { Scope, type Failure } from './scope';
import type { ServerState } from './server-state';
import type { UnhandledErrors } from './unhandled-errors';

/** The servers and the scopes of one test file. Without a runner, its root is the only scope. */
export class TestFile {
  readonly realm: Realm;
  readonly unhandledErrors: UnhandledErrors;
  root = new Scope('file', '').open();
  /** Newest started first. Under a runner, every server that the life cycle must verify, reset and stop. */
  servers: readonly ServerState[] = [];
  /** For the requests that are left over from its finished tests. */
  readonly pacer = new Pacer();
  runner: Runner | undefined;
  ref: FileRef | undefined;
  /** Its `stubServer`. */
  sharedServer: object | undefined;
  /** The state of that server, which a runner keeps started. */
  guard: object | undefined;

  constructor(realm: Realm, unhandledErrors: UnhandledErrors) {
    this.realm = realm;
    this.unhandledErrors = unhandledErrors;
  }

  /** Whether some server is started in any scope that is running. */
  get isIntercepting(): boolean {
    return this.startedServers(this.root.leaves).length > 0;
  }

  startedServers(scopes: readonly Scope[]): ServerState[] {
    return this.servers.filter((server) => scopes.some((scope) => scope.isStarted(server)));
  }

  /** The servers for a request from the async context of `scope`. A test's stop() does not hold for a finished one. */
  serversFor(scope: Scope | undefined): ServerState[] {
    const servers = this.startedServers(this.possibleOwners(scope));
    return servers.length === 0 && scope?.kind === 'test' && scope.isFinished ? this.startedServers([scope]) : servers;
  }

  addServer(server: ServerState): void {
    if (this.runner && !this.servers.includes(server)) this.servers = [...this.servers, server];
  }

  /** The scope, running or finished, whose async context this is. */
  contextScope(): Scope | undefined {
    if (!this.runner) return undefined;
    const scope = currentContext()?.scope;
    return scope === undefined ? this.runner.identify?.() : (scope ?? undefined);
  }

  /** Who may own what is done in the async context of `scope`: itself while it runs, or else whatever is running. */
  possibleOwners(scope: Scope | undefined): Scope[] {
    const start = scope?.state === 'open' ? scope : this.root;
    const { leaves } = start;
    if (leaves.length === 1) return leaves;
    const tests = start.kind === 'test' ? [] : leaves.filter(({ isInTest }) => isInTest);
    return tests.length > 0 ? tests : [start];
  }

  /** The scope that a call of the API is for, or `undefined` when that could be any of several tests. */
  findCallerScope(): Scope | undefined {
    const scope = this.contextScope();
    if (scope?.hasTimedOut && scope.isFinished) return scope;
    const [owner, other] = this.possibleOwners(scope);
    return other ? undefined : owner;
  }

  callerScope(): Scope {
    const scope = this.findCallerScope();
    if (scope) return scope;
    throw mistake(
      'Several tests are running, and this call is in the async context of none of them. ' +
        'Make it in the test itself, not in a callback of a shared server, socket or timer.',
    );
  }

  /** The scope whose end undoes what the caller is setting up. */
  lastingScope(): Scope {
    return this.runner?.isSettingUpFile?.() ? this.root : this.callerScope();
  }

  /** Runs `work` so that its own calls and requests belong to `scope`, or with none, to whatever is running. */
  runAs<Result>(scope: Scope | undefined, work: () => Result): Result {
    if (!this.runner || this.contextScope() === scope) return work();
    return runInContext({ fileRef: this.ref, scope: scope ?? null }, work);
  }

  /** A failure that comes too late for its test fails the file. */
  fail({ holder }: Scope, failure: Failure): void {
    const { onFailure } = (failure.servers[0] ?? {}) as Partial<ServerState>;
    if (onFailure) return onFailure(failure);
    if (!holder.isFinished) return holder.addFailure(failure);
    const { finding } = failure;
    const name = showTestName(holder.name);
    const isNamed = finding.details[0]?.includes(name);
    const details = [...(isNamed ? [] : [`It belongs to the test ${name}, which had finished.`]), ...finding.details];
    this.root.addFailure({ ...failure, finding: { ...finding, details } });
  }
}
