import type { Definition } from './diagnostics/finding';
import { currentResult } from './engine/current-result';
import type { Journal } from './engine/journal';
import type { ServerState } from './engine/server-state';
import { startServer, startsOnUse, stopServer } from './engine/start-stop';
import type { Stub } from './engine/stub';
import type { PassthroughRule, StubClass, StubTable } from './engine/stub-table';
import type { TestFile } from './engine/test-file';
import { trafficOf } from './engine/test-traffic';
import { interception } from './intercept/interception';
import { CompiledPattern } from './matching/pattern';
import { CallSite } from './platform/call-site';
import type { StubDefinition } from './stubs/stub-definition';

const STACK_DEPTH = 14;

/** The line that is adding a stub or a rule. */
export function callerSite(): CallSite {
  return new CallSite(STACK_DEPTH);
}

export function defineRule(pattern: unknown): Definition {
  return { pattern: new CompiledPattern(pattern), site: callerSite() };
}

/** Puts what is added to one server into the right table, and starts the server for it. */
export class Registrar {
  readonly file: TestFile;
  readonly state: ServerState;

  constructor(file: TestFile, state: ServerState) {
    this.file = file;
    this.state = state;
  }

  /** That of the caller. */
  table(): StubTable {
    this.file.addServer(this.state);
    return this.state.defaults.target ?? this.state.tableInUse(this.file.callerScope());
  }

  start(): void {
    const { file, state } = this;
    const scope = file.findCallerScope() ?? file.root;
    startServer(file, state, scope);
    try {
      interception.update(file);
    } catch (error) {
      stopServer(file, state, scope);
      throw error;
    }
  }

  startUnlessListening(): void {
    if (!this.state.defaults.target && startsOnUse(this.state, this.file.callerScope())) this.start();
  }

  addRule(pattern: unknown, onForward?: PassthroughRule['onForward']): void {
    this.table().passthroughs.push({ ...defineRule(pattern), onForward });
    this.startUnlessListening();
  }

  addStub(definition: StubDefinition, Kind?: StubClass): Stub {
    const { file, state } = this;
    const table = this.table();
    const otherJournal = (): Journal | undefined => {
      const running = file.findCallerScope();
      const isOther = running?.isInTest && !running.holders.includes(table.scope);
      return isOther ? state.tables.get(running.holder)?.journal : undefined;
    };
    const { handle } = table.addStub(definition, otherJournal, Kind);
    trafficOf(table.scope)?.tables.set(state, table);
    file.pacer.resumeAll();
    this.startUnlessListening();
    return handle;
  }

  /** `key` stands for the handler set that `use` calls. */
  useDefaults<Result>(key: object, use: () => Result): Result {
    const { file, state } = this;
    const table = this.table();
    const add = (): void => {
      let scope = file.callerScope();
      while (scope.isInTest) scope = scope.parent!;
      state.defaults.add(key, scope, use);
    };
    const result = state.defaults.useIn(table, key, use);
    // The hooks of other blocks must not meet what it has added.
    if (!table.scope.isInTest && file.runner?.atBlockStart?.(add)) table.dropDefault(key);
    else add();
    this.startUnlessListening();
    if (table.scope.isInTest) return result;
    return currentResult(
      () => (state.resultOfDefault(key, file.callerScope()) as Result | undefined) ?? result,
      () => file.callerScope().isInTest,
    );
  }
}
