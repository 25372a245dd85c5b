import { abortRequestsOf, closeTable } from './reset';
import type { Scope } from './scope';
import type { ServerState } from './server-state';
import { StubTable } from './stub-table';
import type { TestFile } from './test-file';
import { noteUnusedStubs } from './verification';

// A shared table lies beneath those of the tests, and no test's reset touches it.

/** Its logs show a test only what has come since that test began, or was last reset. */
export function createSharedTable(file: TestFile, server: ServerState): StubTable {
  const callersTable = (): StubTable | undefined => {
    const scope = file.findCallerScope();
    return scope && (scope.isInTest || !file.runner) ? server.table(scope) : undefined;
  };
  return new StubTable(server, file.root, {
    limit: server.logLimit,
    since: () => callersTable()?.id ?? 0,
    onWait: (cancel) => callersTable()?.waitCancellers.push(cancel),
  });
}

/** From now on it answers in `scope`, before the other shared tables or after them. */
export function shareTable(server: ServerState, table: StubTable, scope: Scope, place: 'first' | 'last'): void {
  table.sharedIn = scope;
  server.sharedTables = place === 'first' ? [table, ...server.sharedTables] : [...server.sharedTables, table];
}

export function endSharedTable(file: TestFile, server: ServerState, table: StubTable): void {
  if (!server.sharedTables.includes(table)) return;
  server.sharedTables = server.sharedTables.filter((other) => other !== table);
  if (file.runner) noteUnusedStubs(server, table, true);
  abortRequestsOf(file, table);
  closeTable(file, table, table.sharedIn!);
}
