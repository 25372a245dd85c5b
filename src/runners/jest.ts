import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import {
  addError,
  addEventHandler,
  addNote,
  addToDefiningBlock,
  definitionFrames,
  descendantsOf,
  findCircusState,
  fullName,
  hasTimedOut,
  registerOutermost,
  surroundBlock,
  wrapTest,
  type Block,
  type CircusState,
  type TestEntry,
  type TestFunction,
} from '../compat/circus';
import { disableEarlierStorage } from '../compat/jest-storage';
import { enterFile } from '../engine/async-context';
import { Scope } from '../engine/scope';
import { LifeCycle } from './life-cycle';
import { matchers } from './matchers';

export interface JestGlobals {
  expect: {
    /** `currentTestIdentity` is there from Jest 30.5. */
    getState(): { testPath?: string; currentTestName?: string; currentTestIdentity?: () => object | undefined };
    extend(added: typeof matchers): void;
  };
  jest: { isEnvironmentTornDown?(): boolean; unmock(path: string): unknown };
}

/** The files of this package that Jest itself loads, and that `automock` would hollow out. */
function loadedByJest(dist: string): string[] {
  return ['src/entries', 'handlers'].flatMap((folder) =>
    readdirSync(join(dist, folder))
      .filter((name) => name.endsWith('.js'))
      .map((name) => join(dist, folder, name)),
  );
}

/** The life cycle, for the test that Jest is running the hooks of. */
export class JestHooks {
  readonly #expect: JestGlobals['expect'];
  readonly #life: LifeCycle;
  readonly #circus: CircusState | undefined;
  /** The scope of the latest try of each test and describe block. */
  readonly #scopes = new WeakMap<object, Scope>();
  readonly #concurrent = new Set<TestEntry>();
  /** The tests whose traffic has not been taken yet. */
  readonly #unreported = new Set<TestEntry>();
  /** The test between our beforeEach and afterEach. There is none when a failed beforeAll made Jest skip the first. */
  #hooked: { test: Scope; entry?: TestEntry } | undefined;

  /** `dist` is the folder of the entry, which may be in another copy of this package. */
  constructor({ expect, jest }: JestGlobals, dist: string) {
    this.#expect = expect;
    this.#life = new LifeCycle({
      path: expect.getState().testPath,
      identify: () => this.#identify(),
      atBlockStart: (callback) => addToDefiningBlock(this.#circus, callback),
      isOver: () => jest.isEnvironmentTornDown?.() ?? false,
    });
    this.#circus = findCircusState(this.#life.file.realm.global);
    enterFile(this.#life.fileRef);
    expect.extend(matchers);
    for (const path of loadedByJest(dist)) jest.unmock(path);
  }

  outermost(register: () => void): void {
    registerOutermost(this.#circus, register);
  }

  /** Resets the servers for the hooked test, or before it has begun, for the time between tests. */
  reset(): void {
    this.#life.reset(this.#hooked?.test);
  }

  beginTest(): void {
    // Our last afterEach has timed out.
    if (this.#hooked) this.#life.abandon(this.#hooked.test);
    const entry = this.#circus?.currentlyRunningTest ?? undefined;
    this.#hooked = { test: this.#begin(this.#expect.getState().currentTestName ?? '', entry), entry };
  }

  settle(): Promise<void> {
    return this.#life.settle(this.#hooked?.test);
  }

  verify(): void {
    const hooked = this.#hooked;
    if (hooked) this.#life.verify(hooked.test, () => definitionFrames(hooked.entry));
  }

  async endTest(): Promise<void> {
    if (!this.#hooked) return;
    const { test, entry } = this.#hooked;
    this.#hooked = undefined;
    test.hasTimedOut = hasTimedOut(entry);
    await this.#life.end(test, () => definitionFrames(entry));
  }

  /** Gives each describe block and test a scope, and a concurrent test the life cycle that its hooks would have. */
  beginFile(): void {
    const hasEvents = addEventHandler(this.#life.file.realm.global, ({ name, test }) => {
      if (test?.concurrent && name === 'test_fn_start') this.#beginConcurrent(test);
      return test?.concurrent && name === 'test_done' ? this.#endConcurrent(test) : undefined;
    });
    for (const node of this.#circus ? descendantsOf(this.#circus.rootDescribeBlock) : []) {
      if (node.type === 'describeBlock') this.#surround(node);
      else if (node.concurrent && !hasEvents) wrapTest(node, (fn) => this.#withLifeCycle(node, fn));
      // Before 30.5, Jest gives a test no identity.
      else if (!this.#expect.getState().currentTestIdentity) wrapTest(node, (fn) => this.#inScopeOf(node, fn));
    }
  }

  endFile(): Promise<void> {
    const { currentTestIdentity } = this.#expect.getState();
    for (const entry of this.#unreported) this.#reportTraffic(entry);
    if (currentTestIdentity) disableEarlierStorage(currentTestIdentity);
    return this.#life.afterFile();
  }

  /** A proxy, because Jest reads the length and the kind of a function, and judges what it returns. */
  #inScopeOf(node: Block | TestEntry, fn: TestFunction): TestFunction {
    return new Proxy(fn, {
      apply: (target, self, args) =>
        this.#life.runIn(this.#scopes.get(node), (): unknown => Reflect.apply(target, self, args)),
    });
  }

  #parentOf(node: Block | TestEntry | undefined): Scope {
    const scope = node?.parent && this.#scopes.get(node.parent);
    // Jest 29 starts concurrent tests before it enters their blocks.
    return scope?.state === 'open' ? scope : this.#life.root;
  }

  #surround(block: Block): void {
    surroundBlock(block, {
      enter: () =>
        void this.#scopes.set(block, this.#life.open(new Scope('describe', block.name, this.#parentOf(block)))),
      leave: () => this.#life.close(this.#scopes.get(block)!),
      wrap: (fn) => this.#inScopeOf(block, fn),
    });
  }

  #begin(name: string, entry: TestEntry | undefined): Scope {
    // In Jest 29, a concurrent test that has timed out never reaches its own end.
    for (const other of [...this.#concurrent].filter(hasTimedOut)) {
      if (other.status !== 'done') continue;
      this.#concurrent.delete(other);
      this.#life.abandon(Object.assign(this.#scopes.get(other)!, { hasTimedOut: true }));
    }
    // Jest adds some errors, such as a snapshot's, after all hooks. It reads them once the file has run.
    for (const other of this.#unreported) if (other.status === 'done' || other === entry) this.#reportTraffic(other);
    const test = this.#life.open(new Scope('test', name, this.#parentOf(entry)));
    if (!entry) return test;
    this.#scopes.set(entry, test);
    this.#unreported.add(entry);
    return test;
  }

  #reportTraffic(entry: TestEntry): void {
    if (!this.#unreported.delete(entry)) return;
    addNote(entry, this.#life.takeTraffic(this.#scopes.get(entry)!, entry.errors.length > 0));
  }

  #beginConcurrent(entry: TestEntry): void {
    this.#life.reset();
    this.#begin(fullName(entry), entry);
    this.#concurrent.add(entry);
  }

  async #endConcurrent(entry: TestEntry): Promise<void> {
    if (!this.#concurrent.delete(entry)) return;
    const test = Object.assign(this.#scopes.get(entry)!, { hasTimedOut: hasTimedOut(entry) });
    await this.#life.afterTest(test, () => definitionFrames(entry)).catch((failure) => addError(entry, failure));
  }

  /** Jest 29 sends no event as a concurrent test starts. It only calls the function, and awaits the result. */
  #withLifeCycle(entry: TestEntry, fn: TestFunction): TestFunction {
    return async () => {
      this.#beginConcurrent(entry);
      try {
        return await this.#inScopeOf(entry, fn)();
      } finally {
        await this.#endConcurrent(entry);
      }
    };
  }

  #identify(): Scope | undefined {
    const { currentTestIdentity } = this.#expect.getState();
    if (!currentTestIdentity) return this.#hooked?.test;
    const entry = currentTestIdentity();
    return entry && this.#scopes.get(entry);
  }
}
