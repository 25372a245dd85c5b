import { showTestName } from '../diagnostics/finding';
import type { ReceivedRequest } from '../http/recorded-request';
import type { LiveRequest } from './live-request';
import { fileTablesOf, forwardingRulesOf, serversOf, tablesFor, type TableRule } from './reach';
import { judgeRetry } from './retries';
import type { Scope } from './scope';
import { isThroughPort, type FileSender } from './sender';
import type { StubTable } from './stub-table';
import { wouldTake } from './would-take';

interface Ownership {
  /** The scope that the request, and any failure that it causes, belongs to. */
  readonly owner: Scope;
  /** Why it is a miss, whatever the stubs are. */
  readonly refusal?: string;
  /** For a request that has no one owner, the tests that were running. */
  readonly among?: readonly Scope[];
  /** The name of the finished test whose async context made it. */
  readonly lateFrom?: string;
}

/** Whose a request is, and what may answer it. */
export interface Route extends Ownership {
  readonly kind: 'route';
  /** In the order in which they are asked. */
  readonly tables: readonly StubTable[];
  readonly rules: readonly TableRule[];
  /** Its owner has ended, and the tables are those that it had last. */
  readonly isAfterTest: boolean;
  /** For a retry, the reason to give in place of a miss. */
  readonly asRetry?: string;
}

/** The request is left over from a test or a server that has ended. It fails its client, and no test. */
export interface Leftover {
  readonly kind: 'leftover';
  readonly reason: string;
  readonly lateFrom?: string;
  /** For a retry, the scope that would have had it. */
  readonly keptFrom?: Scope;
}

/** A request on its way through the steps. */
export interface Routed {
  readonly request: LiveRequest;
  readonly sender: FileSender;
  readonly received: ReceivedRequest;
  readonly route: Route;
  /** Calls back once `received` has its body, which is at once unless that is being passed on as it comes. */
  readonly onBodyRead: (listener: () => void) => void;
}

/** One way to settle a request that has its route. False leaves it to the next step. */
export type Step = (routed: Routed) => boolean;

const MAX_NAMES = 5;

function ambiguity(takers: readonly Scope[], running: readonly Scope[]): string {
  const named = takers.length > 0 ? takers : running;
  const names = named.slice(0, MAX_NAMES).map(({ name }) => showTestName(name));
  return (
    `Its owner is ambiguous: no test's async context made it, and the stubs of ${takers.length || 'none'} of the ` +
    `${running.length} running tests match it (${names.join(', ')}${named.length > MAX_NAMES ? ', …' : ''}). ` +
    'Give each test a path, query or header of its own, or run these tests one at a time.'
  );
}

function isLateAllowed(sender: FileSender): boolean {
  return serversOf(sender).every(({ options }) => options.lateRequests !== 'fail');
}

function wouldSharedTake(sender: FileSender, scope: Scope, received: ReceivedRequest): boolean {
  return serversOf(sender).some((server) => wouldTake(server.sharedTablesFor(scope), received));
}

function mayAdopt(sender: FileSender, running: readonly Scope[], received: ReceivedRequest): boolean {
  const { file, scope } = sender;
  const isForFile = file.runner?.allowsLateRequestsOutsideTests === true || scope!.hasCalledApp;
  const hasAdopter = running[0]!.isInTest || isForFile || wouldSharedTake(sender, running[0]!, received);
  const isGuarded = sender.kind !== 'process' || file.startedServers(running).length > 0;
  return hasAdopter && isGuarded && isLateAllowed(sender);
}

/** The scope whose async context made it, while that runs. Otherwise the running test, or of several the one it fits. */
function findOwner(sender: FileSender, received: ReceivedRequest): Ownership {
  const { file, scope } = sender;
  const running = file.possibleOwners(scope);
  const lateFrom = scope?.kind === 'test' && scope.isFinished ? scope.name : undefined;
  if (lateFrom !== undefined && !mayAdopt(sender, running, received)) {
    const refusal = 'Make that test await the request, or stop the timer or poller that sends it.';
    return { owner: file.root, refusal, lateFrom };
  }
  if (running.length === 1) return { owner: running[0]!, lateFrom };
  const ownTablesOf = (owner: Scope): StubTable[] => tablesFor(sender, owner).filter(({ sharedIn }) => !sharedIn);
  const takers = running.filter((owner) => wouldTake(ownTablesOf(owner), received));
  if (takers.length === 1) return { owner: takers[0]!, lateFrom };
  let block = running[0]!;
  while (!running.every((test) => test.isWithin(block))) block = block.parent!;
  if (takers.length === 0 && wouldSharedTake(sender, block, received)) return { owner: block, lateFrom };
  if (takers.length === 0 && wouldTake(fileTablesOf(sender), received)) return { owner: file.root, lateFrom };
  return { owner: file.root, refusal: ambiguity(takers, running), among: running, lateFrom };
}

/** The one place that decides whose a request is. It changes nothing. */
export function resolveRoute(
  sender: FileSender,
  { earlierTables, isStopped }: LiveRequest,
  received: ReceivedRequest,
): Route | Leftover {
  if (!isStopped && serversOf(sender).length === 0) {
    return { kind: 'leftover', reason: 'Its stub server was stopped before it arrived.' };
  }
  const { scope } = sender;
  const lastTables = isThroughPort(sender) && isLateAllowed(sender) ? sender.lastTables?.() : undefined;
  let ownership: Ownership;
  if (lastTables) ownership = { owner: scope!, lateFrom: scope!.name };
  else ownership = earlierTables[0] ? { owner: earlierTables[0].scope } : findOwner(sender, received);
  const tables = lastTables ?? (isStopped ? earlierTables : tablesFor(sender, ownership.owner, earlierTables));

  const retry = scope && judgeRetry(sender.file, scope, received, ownership.owner, ownership.refusal ? [] : tables);
  if (retry?.isRefused) {
    return { kind: 'leftover', reason: retry.reason, lateFrom: ownership.lateFrom, keptFrom: ownership.owner };
  }
  if (scope?.hasTimedOut && scope.isEnding && !wouldTake([...tables, ...fileTablesOf(sender)], received)) {
    return { kind: 'leftover', reason: `It came from the test ${showTestName(scope.name)}, which had timed out.` };
  }
  const rules = forwardingRulesOf(sender, tables);
  const { owner, refusal, among, lateFrom } = ownership;
  const isAfterTest = lastTables !== undefined;
  return { kind: 'route', owner, refusal, among, lateFrom, tables, rules, isAfterTest, asRetry: retry?.reason };
}
