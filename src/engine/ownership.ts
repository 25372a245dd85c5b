import { showTestName } from '../diagnostics/finding';
import type { ReceivedRequest } from '../http/recorded-request';
import type { CompiledPattern } from '../matching/pattern';
import type { Scope } from './scope';
import type { ServerState } from './server-state';
import type { Session } from './session';
import type { TestRun } from './test-run';

export interface Owner {
  readonly run: TestRun;
  /** Why the request may not be answered. */
  readonly refusal?: string;
  readonly among?: readonly TestRun[];
}

const MAX_NAMES = 5;

/** The scopes that may answer for a test, in the order in which they are asked. */
export function scopesOf(servers: readonly ServerState[], run: TestRun): Scope[] {
  const scopes: Scope[] = [];
  for (const server of servers) for (const owner of run.lineage) scopes.push(server.scope(owner));
  return scopes;
}

function wouldTake(scopes: readonly Scope[], request: ReceivedRequest): boolean {
  const matches = ({ pattern }: { pattern: CompiledPattern }): boolean => {
    try {
      return pattern.match(request) !== undefined;
    } catch {
      // A predicate that throws on another test's request does not want it.
      return false;
    }
  };
  return scopes.some(
    (scope) =>
      scope
        .candidates(request.address.path)
        .some((stub) => !stub.removed && !stub.isUsedUp && matches(stub.definition)) ||
      scope.passthroughs.some(matches),
  );
}

function ambiguity(takers: readonly TestRun[], running: readonly TestRun[]): string {
  const named = takers.length > 0 ? takers : running;
  const names = named.slice(0, MAX_NAMES).map(({ name }) => showTestName(name));
  return (
    `Its owner is ambiguous: no test's async context made it, and the stubs of ${takers.length || 'none'} of the ` +
    `${running.length} running tests match it (${names.join(', ')}${named.length > MAX_NAMES ? ', …' : ''}). ` +
    'Give each test a path, query or header of its own, or run these tests one at a time.'
  );
}

/** Decides whose request this is. `test` is the one whose async context made it. */
export function findOwner(
  session: Session,
  servers: readonly ServerState[],
  test: TestRun | undefined,
  request: ReceivedRequest,
): Owner {
  const { outside } = session;
  if (test?.finished) {
    request.lateFrom = test.name;
    if (session.running.size === 0 || servers.some(({ options }) => options.lateRequests === 'fail')) {
      return { run: outside, refusal: 'Make that test await the request, or stop the timer or poller that sends it.' };
    }
  }
  const candidates = session.possibleOwners(test);
  if (candidates.length === 1) return { run: candidates[0]! };
  const takers = candidates.filter((run) => wouldTake(scopesOf(servers, run), request));
  if (takers.length === 1) return { run: takers[0]! };
  const fileScopes = servers.map(({ fileScope }) => fileScope);
  if (takers.length === 0 && wouldTake(fileScopes, request)) return { run: outside };
  return { run: outside, refusal: ambiguity(takers, candidates), among: candidates };
}
