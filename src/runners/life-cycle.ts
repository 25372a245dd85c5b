import { runInContext, type FileRef, type Runner } from '../engine/async-context';
import { engine } from '../engine/engine';
import type { ExchangeRecord } from '../engine/exchange-record';
import { openRequestsOf } from '../engine/live-request';
import { Pacer } from '../engine/pacer';
import { resetServer } from '../engine/reset';
import { Scope, type Failure } from '../engine/scope';
import { trafficMode } from '../engine/server-options';
import { endSharedTable } from '../engine/shared-tables';
import { isStopLasting, stopServer } from '../engine/start-stop';
import type { TestFile } from '../engine/test-file';
import { collectTraffic, type TestTraffic } from '../engine/test-traffic';
import { takeFailures, throwFailures } from '../engine/verification';
import { interception } from '../intercept/interception';
import { trafficReport } from '../reports/traffic-report';
import { sharedServer } from '../stub-server';
import { saveRunOf, type RunWriter } from './save-run';
import { settle } from './settle';

const NO_FRAMES = (): string[] => [];

function endShared(file: TestFile): void {
  for (const server of file.servers) for (const table of server.sharedTables) endSharedTable(file, server, table);
}

/** Stops every server, and returns the failures that no test has reported. */
function endFile(file: TestFile, ref: FileRef): Failure[] {
  const { root } = file;
  for (const server of file.servers) resetServer(file, server, root, 'runner');
  endShared(file);
  for (const server of file.servers) {
    stopServer(file, server, root);
    server.tables.clear();
  }
  for (const request of openRequestsOf(file).arriving) request.abort();
  file.pacer.abandon();
  ref.isClosed = true;
  interception.update(file);
  root.finish(() => true);
  // A runner may use one realm for several files.
  Object.assign(file, { root: new Scope('file', '').open(), servers: [] });
  return root.takeFailures();
}

/** What every runner entry does to the servers of a test file: the shared one, and those that the user makes. */
export class LifeCycle {
  readonly file = engine.currentFile;
  readonly fileRef: FileRef;
  readonly #traffic = new WeakMap<Scope, TestTraffic>();
  readonly #writer: RunWriter | undefined;

  constructor(runner: Runner = {}) {
    // Vitest runs no hook for a file whose tests are all skipped, and may then use its realm for the next.
    const { ref, runner: earlier } = this.file;
    if (ref && !ref.isClosed && earlier?.path !== runner.path)
      runInContext({ fileRef: ref }, () => endFile(this.file, ref));
    this.fileRef = {
      realm: new WeakRef(this.file.realm),
      runner: new WeakRef(runner),
      isClosed: false,
      pacer: new Pacer(),
    };
    Object.assign(this.file, { runner, ref: this.fileRef });
    this.#writer = saveRunOf(this.file);
    sharedServer().start();
  }

  get root(): Scope {
    return this.file.root;
  }

  runIn<Result>(scope: Scope | undefined, work: () => Result): Result {
    return runInContext({ fileRef: this.fileRef, scope }, work);
  }

  /** Resets every server for a test, or without one, for the time between tests. */
  reset(scope = this.root): void {
    if (scope.kind === 'test') scope.isEnding = true;
    for (const server of this.file.servers) resetServer(this.file, server, scope, 'runner');
  }

  open(scope: Scope): Scope {
    scope.open();
    this.file.pacer.restart();
    if (scope.kind === 'test') this.#collectTraffic(scope);
    for (const server of scope.kind === 'test' ? this.file.servers : [])
      this.runIn(scope, () => server.tableInUse(scope));
    this.#updateInterception();
    return scope;
  }

  /** Ends a scope, and with it any `stop()` that it has called. */
  close(scope: Scope): void {
    if (scope.kind === 'test') this.reset(scope);
    scope.finish((server) => isStopLasting(this.file, server, scope));
    for (const request of openRequestsOf(this.file).arriving) if (request.scope === scope) request.stopExpecting();
    this.#updateInterception();
  }

  settle(scope = this.root): Promise<void> {
    return settle(this.file, scope);
  }

  /** Throws one error for the failures of all servers. */
  verify(test: Scope, fallbackFrames = NO_FRAMES): void {
    const failures = this.file.servers.flatMap((server) => takeFailures(this.file, server, test));
    test.hasThrown ||= failures.length > 0;
    throwFailures(failures, fallbackFrames);
  }

  /** Ends a test that has been verified and reset. It throws for what the reset itself brought up. */
  async end(test: Scope, fallbackFrames = NO_FRAMES): Promise<void> {
    await engine.unhandledErrors.whenDelivered();
    // Throwing would hide the error that the test is failing with.
    if (test.hasThrown) return this.abandon(test);
    this.close(test);
    throwFailures(test.takeFailures(), fallbackFrames);
  }

  /** Ends a test that can report nothing more, and leaves its failures to the file. */
  abandon(test: Scope): void {
    this.close(test);
    for (const failure of test.takeFailures()) this.file.fail(test, failure);
  }

  /** All that follows a test, for runners whose entry does not spell it out. */
  async afterTest(test: Scope, fallbackFrames = NO_FRAMES): Promise<void> {
    await this.settle(test);
    try {
      this.verify(test, fallbackFrames);
    } finally {
      this.reset(test);
      await this.end(test, fallbackFrames);
    }
  }

  /** Call it once for each test, which frees its traffic. The text is empty when there is nothing to show. */
  takeTraffic(test: Scope, hasFailed: boolean, isHidden?: (record: ExchangeRecord) => boolean): string {
    const traffic = this.#traffic.get(test);
    this.#traffic.delete(test);
    if (traffic) this.#writer?.endTest(test, hasFailed, isHidden);
    return traffic && hasFailed && trafficMode(this.file.servers) !== 'off' ? trafficReport(traffic, isHidden) : '';
  }

  endShared(): void {
    this.runIn(undefined, () => endShared(this.file));
  }

  /** Stops every server, and throws for what went wrong outside the tests. */
  closeFile(): void {
    const { file, root } = this;
    for (let [scope] = root.leaves; scope !== root; [scope] = root.leaves) this.abandon(scope!);
    // A client whose connection closes now may try again, and that must still count as this file's.
    const failures = this.runIn(undefined, () => endFile(file, this.fileRef));
    this.#writer?.endFile();
    throwFailures(failures, NO_FRAMES);
  }

  async afterFile(): Promise<void> {
    await this.settle();
    this.closeFile();
  }

  /** What a shared stub keeps open is part of each test's traffic. */
  #collectTraffic(test: Scope): void {
    const traffic = collectTraffic(test);
    this.#traffic.set(test, traffic);
    for (const { taker, exchange } of openRequestsOf(this.file).pending) {
      const { sharedIn } = taker!.table;
      if (sharedIn && exchange?.stub && test.isWithin(sharedIn)) traffic.entries.push({ record: exchange, tables: [] });
    }
  }

  #updateInterception(): void {
    if (!this.fileRef.isClosed) interception.update(this.file);
  }
}
