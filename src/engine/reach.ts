import type { Scope } from './scope';
import { isThroughPort, type FileSender, type Sender } from './sender';
import { DEFAULT_MAX_BODY_BYTES } from './server-options';
import type { ServerState } from './server-state';
import type { PassthroughRule, StubTable } from './stub-table';

// The servers, tables and rules that a sender can reach at this moment. Until its request has a route, that is those of
// every test that might own it.

export function serversOf(sender: Sender): ServerState[] {
  if (isThroughPort(sender)) return [sender.server];
  return sender.kind === 'process' ? sender.file.serversFor(sender.scope) : [];
}

/** The tables that answer for `owner`, in the order in which they are asked. Any of `earlier` take their place. */
export function tablesFor(sender: FileSender, owner: Scope, earlier: readonly StubTable[] = []): StubTable[] {
  const servers = isThroughPort(sender) ? [sender.server] : sender.file.startedServers([owner]);
  const tables: StubTable[] = [];
  for (const server of servers) {
    for (const holder of owner.holders) {
      const before = earlier.find((table) => table.server === server && table.scope === holder);
      tables.push(before ?? server.tableInUse(holder === owner.holder ? owner : holder));
    }
  }
  for (const server of servers) tables.push(...server.sharedTablesFor(owner));
  return tables;
}

export function tablesOf(sender: Sender): StubTable[] {
  return 'file' in sender ? sender.file.possibleOwners(sender.scope).flatMap((owner) => tablesFor(sender, owner)) : [];
}

export function fileTablesOf(sender: Sender): StubTable[] {
  return 'file' in sender ? serversOf(sender).map((server) => server.table(sender.file.root)) : [];
}

export interface TableRule extends PassthroughRule {
  readonly table: StubTable;
}

/** The passthrough rules of `tables`, and those of the file, which hold in every test. */
export function rulesOf(sender: Sender, tables: readonly StubTable[] = tablesOf(sender)): TableRule[] {
  const isReplaced = ({ server, scope }: StubTable): boolean =>
    tables.some((inner) => inner.ownRules && inner.server === server && inner.scope.parent?.isWithin(scope));
  const withRules = [...fileTablesOf(sender), ...tables].filter((table) => table.passthroughs[0] ?? table.ownRules);
  return [...new Set(withRules)].flatMap((table) => {
    const own = table.ownRules && tables.includes(table) && !isReplaced(table) ? table.ownRules : [];
    return [...table.passthroughs, ...own].map((rule) => ({ ...rule, table }));
  });
}

/** Those that can let a request out. The port of `listen()` forwards nothing. */
export function forwardingRulesOf(sender: Sender, tables?: readonly StubTable[]): TableRule[] {
  return sender.kind === 'port' ? [] : rulesOf(sender, tables);
}

export function maxBodyBytesOf(sender: Sender): number {
  return serversOf(sender).find(({ options }) => options.maxBodyBytes)?.options.maxBodyBytes ?? DEFAULT_MAX_BODY_BYTES;
}
