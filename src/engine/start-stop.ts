import { openRequestsOf } from './live-request';
import { serversOf, tablesOf } from './reach';
import type { Scope } from './scope';
import type { ServerState } from './server-state';
import type { TestFile } from './test-file';

// Whether a server is started, for one scope.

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
  const { arriving, pending } = openRequestsOf(file);
  for (const request of pending) {
    const { table, owner } = request.taker!;
    if (table.server === server && isAffected(owner)) request.abort();
  }
  for (const [close, opener] of server.ports) if (isAffected(opener)) void close();
  const tablesBefore = new Map(Array.from(arriving, (request) => [request, tablesOf(request.sender)]));
  scope.setStarted(server, false);
  if (!file.runner) file.servers = file.servers.filter((other) => other !== server);
  for (const [request, tables] of tablesBefore) {
    if (request.isStopped || serversOf(request.sender).length > 0) continue;
    // The end of its test waits for it, and reports it if it is a miss. Outside a test, nobody would.
    if (!scope.isInTest) request.abort();
    else if (request.earlierTables.length === 0) request.earlierTables.push(...tables);
    request.isStopped = true;
  }
}
