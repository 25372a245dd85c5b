import { refusePromise } from './checks/mistake';
import type { Definition } from './diagnostics/finding';
import { currentResult } from './engine/current-result';
import type { Journal } from './engine/journal';
import type { Scope } from './engine/scope';
import type { ServerState } from './engine/server-state';
import { createSharedTable, endSharedTable, shareTable } from './engine/shared-tables';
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

/** A server has its registrar under this key. As an option of the constructor, it gives the server that registrar. */
export const REGISTRAR = Symbol('registrar');

export function registrarOf(server: object): Registrar {
  return Reflect.get(server, REGISTRAR) as Registrar;
}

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
  readonly #onlyTable: StubTable | undefined;
  /** What each shared handler set has returned, by its table. */
  readonly #shared = new WeakMap<StubTable, { key: object; result: unknown }>();

  /** With `onlyTable`, all goes there, whoever calls, and nothing is started. */
  constructor(file: TestFile, state: ServerState, onlyTable?: StubTable) {
    this.#onlyTable = onlyTable;
    this.file = file;
    this.state = state;
  }

  /** That of the caller. */
  table(scopeOf = (): Scope => this.file.callerScope()): StubTable {
    this.file.addServer(this.state);
    return this.#onlyTable ?? this.state.defaults.target ?? this.state.tableInUse(scopeOf());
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
    if (!this.#onlyTable && !this.state.defaults.target && startsOnUse(this.state, this.file.callerScope()))
      this.start();
  }

  addRule(pattern: unknown, onForward?: PassthroughRule['onForward']): void {
    this.table(() => this.file.lastingScope()).passthroughs.push({ ...defineRule(pattern), onForward });
    this.startUnlessListening();
  }

  addStub(definition: StubDefinition, Kind?: StubClass): Stub {
    const { file, state } = this;
    const table = this.table();
    const otherJournal = (): Journal | undefined => {
      const running = file.findCallerScope();
      const isOther =
        running?.isInTest && !running.holders.includes(table.scope) && !state.sharedTablesFor(running).includes(table);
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
    if (this.#onlyTable) return use();
    const table = this.table();
    const add = (): void => void state.defaults.add(key, this.#enclosingBlock(), use);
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

  useShared<Result>(key: object, use: () => Result): Result {
    const { file, state } = this;
    if (this.#onlyTable) return use();
    const known = state.sharedTablesFor(this.#enclosingBlock()).find((table) => this.#shared.get(table)?.key === key);
    if (known) return this.#shared.get(known)!.result as Result;
    const table = createSharedTable(file, state);
    const result = state.defaults.addTo(table, use);
    refusePromise(result, 'The handler set of useShared() must be synchronous. Await what it needs before the call.');
    this.#shared.set(table, { key, result });
    const share = (): void => {
      const block = this.#enclosingBlock();
      shareTable(state, table, block, 'first');
      block.onFinish(() => endSharedTable(file, state, table));
      file.pacer.resumeAll();
    };
    if (file.callerScope().isInTest || !file.runner?.atBlockStart?.(share)) share();
    this.startUnlessListening();
    return result;
  }

  #enclosingBlock(): Scope {
    let scope = this.file.lastingScope();
    while (scope.isInTest) scope = scope.parent!;
    return scope;
  }
}
