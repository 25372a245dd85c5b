import type { StubForm } from '../diagnostics/snippet';
import { Defaults } from './defaults';
import type { Failure, Scope } from './scope';
import type { StubServerOptions } from './server-options';
import { StubTable } from './stub-table';

/** All that one `StubServer` holds: its options, its ports, and a table for the file and for each running test. */
export class ServerState {
  options: StubServerOptions = {};
  /** The function that closes each real port, with the scope that opened it. */
  readonly ports = new Map<() => Promise<void>, Scope>();
  readonly tables = new Map<Scope, StubTable>();
  /** Those that outlive tests, in the order in which they are asked. */
  sharedTables: readonly StubTable[] = [];
  /** How many entries each of its logs keeps, for a server that runs without end. */
  logLimit: number | undefined;
  /** For a server that has no tests to fail. It gets each failure at once, in place of a scope. */
  onFailure: ((failure: Failure) => void) | undefined;
  /** How its user writes stubs, for the one that a miss suggests. */
  stubForm: StubForm = 'code';
  /** It is behind the command's port, which a client may call in place of any server. */
  takesDirectRequests = false;
  readonly defaults = new Defaults(() => this.tables.values());

  /** The table of a scope that is running, with the default sets that hold there. */
  tableInUse(scope: Scope): StubTable {
    const table = this.table(scope);
    this.defaults.fill(table, scope);
    return table;
  }

  sharedTablesFor(scope: Scope): StubTable[] {
    return this.sharedTables.filter(({ sharedIn }) => scope.isWithin(sharedIn!));
  }

  /** What a default set has returned for `scope`. A subtest has the defaults of its parent. */
  resultOfDefault(key: object, scope: Scope): unknown {
    const tables = [this.tableInUse(scope), ...scope.holders.map((holder) => this.table(holder))];
    return tables.find((table) => table.hasDefault(key))?.resultOfDefault(key);
  }

  table({ holder }: Scope): StubTable {
    let table = this.tables.get(holder);
    if (!table) this.tables.set(holder, (table = new StubTable(this, holder, { limit: this.logLimit })));
    return table;
  }
}
