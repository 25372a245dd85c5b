import { AsyncResource } from 'node:async_hooks';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { enterFile, runInContext } from '../engine/async-context';
import { currentSession } from '../engine/session';
import { TestRun } from '../engine/test-run';
import {
  callTest,
  canBeWrapped,
  definitionFrames,
  findCircusState,
  fullName,
  registerOutermost,
  disableEarlierStorage,
  testsIn,
  type TestEntry,
  type TestFunction,
} from './circus';
import { LifeCycle } from './life-cycle';
import { matchers } from './matchers';

export interface JestGlobals {
  expect: {
    /** `currentTestIdentity` is there from Jest 30.5. */
    getState(): { currentTestName?: string; currentTestIdentity?: () => object | undefined };
    extend(added: typeof matchers): void;
  };
  jest: { isEnvironmentTornDown?(): boolean; unmock(path: string): unknown };
}

/** The files of this package that Jest itself loads, and that `automock` would hollow out. */
const LOADED_BY_JEST = ['../entries', '../../handlers'].flatMap((folder) =>
  readdirSync(join(__dirname, folder))
    .filter((name) => name.endsWith('.js'))
    .map((name) => join(__dirname, folder, name)),
);

/** The life cycle, for the test that Jest is running the hooks of. */
export class JestHooks {
  readonly #expect: JestGlobals['expect'];
  readonly #life: LifeCycle;
  readonly #circus = findCircusState(currentSession().realm.global);
  /** The latest try of each test. */
  readonly #runs = new WeakMap<object, TestRun>();
  readonly #concurrent = new Map<TestEntry, TestRun>();
  /** The test between our beforeEach and afterEach. There is none when a failed beforeAll made Jest skip the first. */
  #hooked: { run: TestRun; entry?: TestEntry; fn?: TestFunction } | undefined;

  constructor({ expect, jest }: JestGlobals) {
    this.#expect = expect;
    const isOver = (): boolean => jest.isEnvironmentTornDown?.() ?? false;
    this.#life = new LifeCycle({ identify: () => this.#identify(), isOver });
    enterFile(this.#life.file);
    expect.extend(matchers);
    for (const path of LOADED_BY_JEST) jest.unmock(path);
  }

  outermost(register: () => void): void {
    registerOutermost(this.#circus, register);
  }

  /** Resets the servers for the hooked test, or before it has begun, for the time between tests. */
  reset(): void {
    this.#life.reset(this.#hooked?.run);
  }

  beginTest(): void {
    // Our last afterEach has timed out.
    if (this.#hooked) this.#life.abandon(this.#hooked.run);
    const { currentTestName = '', currentTestIdentity } = this.#expect.getState();
    const entry = this.#circus?.currentlyRunningTest ?? undefined;
    const run = this.#begin(currentTestName, entry);
    this.#hooked = { run, entry, fn: entry?.fn };
    // An older Jest gives a test no identity, so its function gets an async context of ours.
    if (!currentTestIdentity && entry && canBeWrapped(entry)) {
      entry.fn = runInContext({ file: this.#life.file, test: run }, () => AsyncResource.bind(entry.fn));
    }
  }

  settle(): Promise<void> {
    return this.#life.settle(this.#hooked?.run);
  }

  verify(): void {
    const hooked = this.#hooked;
    if (hooked) this.#life.verify(hooked.run, () => definitionFrames(hooked.entry));
  }

  async endTest(): Promise<void> {
    if (!this.#hooked) return;
    const { run, entry, fn } = this.#hooked;
    this.#hooked = undefined;
    if (entry && fn) entry.fn = fn;
    await this.#life.end(run, () => definitionFrames(entry));
  }

  /** Puts the same life cycle inside each `test.concurrent`, for which Jest runs no beforeEach or afterEach. */
  coverConcurrentTests(): void {
    for (const entry of this.#circus ? testsIn(this.#circus.rootDescribeBlock) : []) {
      if (!entry.concurrent || !canBeWrapped(entry)) continue;
      const runTest = this.#runConcurrent.bind(this, entry, entry.fn);
      entry.fn = function () {
        return runTest(this);
      };
    }
  }

  endFile(): Promise<void> {
    const { currentTestIdentity } = this.#expect.getState();
    if (currentTestIdentity) disableEarlierStorage(currentTestIdentity);
    return this.#life.afterFile();
  }

  async #runConcurrent(entry: TestEntry, fn: TestFunction, self: unknown): Promise<void> {
    this.#life.reset();
    const test = this.#begin(fullName(entry), entry);
    this.#concurrent.set(entry, test);
    const afterTest = async (): Promise<void> => {
      if (test.finished) return;
      this.#concurrent.delete(entry);
      await this.#life.afterTest(test, () => definitionFrames(entry));
    };
    try {
      await runInContext({ file: this.#life.file, test }, () => callTest(fn, self));
    } catch (error) {
      await afterTest().catch((failure) => entry.errors.push(failure));
      throw error;
    }
    await afterTest();
  }

  #begin(name: string, entry: TestEntry | undefined): TestRun {
    // A concurrent test that has timed out never reaches its own end.
    for (const [other, run] of this.#concurrent) {
      const hasTimedOut = other.status === 'done' && other.errors.length > 0;
      if (!hasTimedOut && other !== entry) continue;
      this.#concurrent.delete(other);
      this.#life.abandon(run);
    }
    const run = new TestRun(name);
    if (entry) this.#runs.set(entry, run);
    this.#life.begin(run);
    return run;
  }

  #identify(): TestRun | undefined {
    const { currentTestIdentity } = this.#expect.getState();
    if (!currentTestIdentity) return this.#hooked?.run;
    const entry = currentTestIdentity();
    return entry && this.#runs.get(entry);
  }
}
