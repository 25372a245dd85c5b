import { showTestName } from '../diagnostics/finding';
import type { ReceivedRequest } from '../http/recorded-request';
import type { CompiledPattern } from '../matching/pattern';
import type { Scope } from './scope';
import type { Sender } from './sender';
import type { StubTable } from './stub-table';
import type { TestFile } from './test-file';

export interface Ownership {
  readonly owner: Scope;
  /** Why the request may not be answered. */
  readonly refusal?: string;
  readonly among?: readonly Scope[];
}

const MAX_NAMES = 5;

/** For a pattern that may never be asked in earnest. One that throws on this request does not want it. */
export function isQuietMatch(pattern: CompiledPattern, received: ReceivedRequest): boolean {
  try {
    return pattern.match(received) !== undefined;
  } catch {
    return false;
  }
}

export function wouldTake(tables: readonly StubTable[], received: ReceivedRequest): boolean {
  const matches = ({ pattern }: { pattern: CompiledPattern }): boolean => isQuietMatch(pattern, received);
  return tables.some(
    (table) =>
      table.candidates(received.address).some((stub) => !stub.removed && !stub.isUsedUp && matches(stub.definition)) ||
      table.passthroughs.some(matches),
  );
}

function ambiguity(takers: readonly Scope[], running: readonly Scope[]): string {
  const named = takers.length > 0 ? takers : running;
  const names = named.slice(0, MAX_NAMES).map(({ name }) => showTestName(name));
  return (
    `Its owner is ambiguous: no test's async context made it, and the stubs of ${takers.length || 'none'} of the ` +
    `${running.length} running tests match it (${names.join(', ')}${named.length > MAX_NAMES ? ', …' : ''}). ` +
    'Give each test a path, query or header of its own, or run these tests one at a time.'
  );
}

/** Decides whose request this is. */
export function findOwner(file: TestFile, sender: Sender, received: ReceivedRequest): Ownership {
  const { root, runner } = file;
  const { scope, possibleOwners } = sender;
  if (scope?.kind === 'test' && scope.isFinished) {
    received.lateFrom = scope.name;
    const hasAdopter = possibleOwners[0]!.isInTest || runner?.allowsLateRequestsOutsideTests;
    const canAdopt = hasAdopter && (sender.port !== undefined || file.startedServers(possibleOwners).length > 0);
    if (!canAdopt || sender.servers.some(({ options }) => options.lateRequests === 'fail')) {
      return { owner: root, refusal: 'Make that test await the request, or stop the timer or poller that sends it.' };
    }
  }
  if (possibleOwners.length === 1) return { owner: possibleOwners[0]! };
  const takers = possibleOwners.filter((owner) => wouldTake(sender.tablesOf(owner), received));
  if (takers.length === 1) return { owner: takers[0]! };
  if (takers.length === 0 && wouldTake(sender.fileTables, received)) return { owner: root };
  return { owner: root, refusal: ambiguity(takers, possibleOwners), among: possibleOwners };
}
