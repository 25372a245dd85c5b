import { refusePromise } from '../checks/mistake';
import { thrownFinding } from '../diagnostics/finding';
import { openRequestsOf } from './live-request';
import { observers } from './observer';
import { serversOf } from './reach';
import type { Scope } from './scope';
import type { ServerState } from './server-state';
import type { StubTable } from './stub-table';
import type { TestFile } from './test-file';
import { trafficOf } from './test-traffic';
import { noteUnusedStubs } from './verification';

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
  for (const { sender, scope: context, earlierTables } of openRequestsOf(file).arriving) {
    const owners = context?.holder === scope || includesUnowned ? file.possibleOwners(context) : [];
    if (owners.length !== 1 || owners[0]!.holder !== scope || !serversOf(sender).includes(server)) continue;
    if (!earlierTables.some((table) => table.server === server)) earlierTables.push(server.table(scope));
  }
}

export function abortRequestsOf(file: TestFile, table: StubTable | undefined): void {
  for (const request of openRequestsOf(file).pending)
    if (request.taker!.table === table && !request.taker!.outlivesReset) request.abort();
}

/** Cancels its waits, and tells its listeners. `scope` is that of the code which may be waiting. */
export function closeTable(file: TestFile, table: StubTable, scope: Scope): void {
  table.isReset = true;
  const suppress = (error: Error): Error => file.unhandledErrors.suppress(error, scope.parent && scope);
  table.journal.cancelWaits(suppress);
  for (const stub of table.stubs) stub.cancelWaits(suppress);
  for (const cancel of table.waitCancellers.splice(0)) cancel(suppress);
  observers.get(file)?.onTableClosed?.(table);
  notifyResetListeners(file, table);
  table.exchangeListeners.length = 0;
}

/** A reset by the runner leaves a request without an owner to whichever test is running when it arrives. */
export function resetServer(file: TestFile, server: ServerState, { holder }: Scope, by: 'user' | 'runner'): void {
  if (by === 'user' || holder.kind === 'test') bindArrivingRequests(file, server, holder, by === 'user');
  const table = server.tables.get(holder);
  // Under a runner the failures stay for the end of the test to report. Without one, nobody would.
  if (file.runner) noteUnusedStubs(server, table, true);
  abortRequestsOf(file, table);
  if (!file.runner) holder.takeFailures(({ servers }) => servers.includes(server));
  if (!table) return;
  if (by === 'user') trafficOf(holder)?.trim();
  server.tables.delete(holder);
  if (file.runner && holder === file.root) {
    table.dropDefault();
    const successor = server.table(holder);
    successor.passthroughs = table.passthroughs.filter(({ onForward }) => !onForward);
    successor.expiredStubs = table.expiredStubs.concat(table.stubs.filter(({ isDefault }) => !isDefault));
  }
  closeTable(file, table, holder);
}
