import { refusePromise } from '../checks/mistake';
import { thrownFinding } from '../diagnostics/finding';
import type { Scope } from './scope';
import type { ServerState } from './server-state';
import type { StubTable } from './stub-table';
import type { TestFile } from './test-file';
import { noteUnusedStubs } from './verification';

// Starting, stopping and resetting one server for one scope.

export function startServer(file: TestFile, server: ServerState, scope: Scope): void {
  if (!scope.isStarted(server)) file.servers = [server, ...file.servers.filter((other) => other !== server)];
  scope.setStarted(server, true);
}

/** Adding a stub starts a server, unless that is listening on a port which it has opened since its last stop. */
export function startsOnUse(server: ServerState, scope: Scope): boolean {
  if (scope.isStarted(server)) return false;
  const stopper = scope.stoppedBy(server);
  return ![...server.ports.values()].some((opener) => !stopper || opener.isWithin(stopper));
}

/** The runner's guard is the shared server. Any other stays stopped, unless a concurrent test may be using it. */
export function isStopLasting(file: TestFile, server: object, scope: Scope): boolean {
  return server !== file.guard && file.root.leaves.every((leaf) => leaf.isWithin(scope) || scope.isWithin(leaf));
}

/** Ends the replies and closes the ports of `scope`, and of scopes that are over. Those of others are untouched. */
export function stopServer(file: TestFile, server: ServerState, scope: Scope): void {
  const isLasting = isStopLasting(file, server, scope);
  const isAffected = (other: Scope): boolean => isLasting || other.isFinished || other.isWithin(scope);
  for (const request of file.pending) {
    const { table, owner } = request.taker!;
    if (table.server === server && isAffected(owner)) request.abort();
  }
  for (const [close, opener] of server.ports) if (isAffected(opener)) void close();
  const tablesBefore = new Map(Array.from(file.arriving, (request) => [request, request.sender.tables]));
  scope.setStarted(server, false);
  if (!file.runner) file.servers = file.servers.filter((other) => other !== server);
  for (const [request, tables] of tablesBefore) {
    if (request.isStopped || request.sender.servers.length > 0) continue;
    // The end of its test waits for it, and reports it if it is a miss. Outside a test, nobody would.
    if (!scope.isInTest) request.abort();
    else if (request.tablesAtReset.length === 0) request.tablesAtReset.push(...tables);
    request.isStopped = true;
  }
}

function notifyResetListeners(file: TestFile, { resetListeners, server, scope }: StubTable): void {
  for (const listener of resetListeners.splice(0)) {
    try {
      refusePromise(
        listener(),
        'An onReset listener must be synchronous, but it returned a promise. Use afterEach for async work.',
      );
    } catch (error) {
      file.fail(scope, { finding: thrownFinding('an onReset listener', error), servers: [server] });
    }
  }
}

/** A request that began before a reset is answered as it would have been then, however slow its client is. */
function bindArrivingRequests(file: TestFile, server: ServerState, scope: Scope, includesUnowned: boolean): void {
  for (const request of file.arriving) {
    const { sender, tablesAtReset } = request;
    const owners = sender.scope?.holder === scope || includesUnowned ? file.possibleOwners(sender.scope) : [];
    if (owners.length !== 1 || owners[0]!.holder !== scope || !sender.servers.includes(server)) continue;
    if (!tablesAtReset.some((table) => table.server === server)) tablesAtReset.push(server.table(scope));
  }
}

/** A reset by the runner leaves a request without an owner to whichever test is running when it arrives. */
export function resetServer(file: TestFile, server: ServerState, { holder }: Scope, by: 'user' | 'runner'): void {
  if (by === 'user' || holder.kind === 'test') bindArrivingRequests(file, server, holder, by === 'user');
  const table = server.tables.get(holder);
  // Under a runner the failures stay for the end of the test to report. Without one, nobody would.
  if (file.runner) noteUnusedStubs(server, holder, true);
  for (const request of file.pending)
    if (request.taker!.table === table && !request.taker!.outlivesReset) request.abort();
  if (!file.runner) holder.takeFailures(({ servers }) => servers.includes(server));
  if (!table) return;
  table.isReset = true;
  server.tables.delete(holder);
  if (file.runner && holder === file.root) {
    table.dropDefault();
    const successor = server.table(holder);
    successor.passthroughs = table.passthroughs.filter(({ onForward }) => !onForward);
    successor.expiredStubs = table.expiredStubs.concat(table.stubs.filter(({ isDefault }) => !isDefault));
  }
  const suppress = (error: Error): Error => file.unhandledErrors.suppress(error, holder.parent && holder);
  table.journal.cancelWaits(suppress);
  for (const stub of table.stubs) stub.cancelWaits(suppress);
  notifyResetListeners(file, table);
  table.exchangeListeners.length = 0;
}
