import { AsyncLocalStorage } from 'node:async_hooks';
import { userFrames } from '../platform/call-site';
import { wrapMethod } from '../platform/patch';
import { kindOf } from '../platform/values';

// Jest has no public way to order hooks across files, or to run anything around a concurrent test. All that we use of
// its test runner's own state is here.

interface Hook {
  type: string;
}

export type TestFunction = (this: unknown, done?: (error?: unknown) => void) => unknown;

export interface TestEntry {
  type: 'test';
  name: string;
  parent: Block;
  concurrent: boolean;
  fn: TestFunction;
  errors: unknown[];
  status?: string | null;
  asyncError?: Error;
}

interface Block {
  type: 'describeBlock';
  name: string;
  parent?: Block;
  children: Array<Block | TestEntry>;
  hooks: Hook[];
}

interface CircusState {
  rootDescribeBlock: Block;
  currentlyRunningTest?: TestEntry | null;
}

export function findCircusState(global: object): CircusState | undefined {
  const key = Object.getOwnPropertySymbols(global).find((symbol) => symbol.description === 'JEST_STATE_SYMBOL');
  return key && (Reflect.get(global, key) as CircusState);
}

/**
 * Makes the hooks that `register` adds the first of the `before` hooks and the last of the `after` hooks. A setup file's
 * would run before the test file's top-level ones, and take away the stubs that those still need.
 */
export function registerOutermost(state: CircusState | undefined, register: () => void): void {
  const hooks = state?.rootDescribeBlock.hooks ?? [];
  const count = hooks.length;
  register();
  const ours = hooks.splice(count);
  const last = ours.filter(({ type }) => type.startsWith('after'));
  hooks.unshift(...ours.filter((hook) => !last.includes(hook)));
  hooks.push(...last);
  const push = (...added: Hook[]): number => {
    hooks.splice(hooks.length - last.length, 0, ...added);
    return hooks.length;
  };
  Object.defineProperty(hooks, 'push', { value: push, configurable: true });
}

export function testsIn(block: Block): TestEntry[] {
  return block.children.flatMap((child) => (child.type === 'test' ? [child] : testsIn(child)));
}

export function fullName({ name, parent }: TestEntry | Block): string {
  return parent?.parent ? `${fullName(parent)} ${name}` : name;
}

/** Jest tells a generator test by its function, so a wrapper would keep it from running. */
export function canBeWrapped({ fn }: TestEntry): boolean {
  return kindOf(fn) === 'Function' || kindOf(fn) === 'AsyncFunction';
}

/** Runs a test's function to its end, whether it returns a promise or takes `done`. */
export async function callTest(fn: TestFunction, self: unknown): Promise<unknown> {
  if (fn.length === 0) return fn.call(self);
  return new Promise((resolve, reject) => void fn.call(self, (error) => (error ? reject(error) : resolve(undefined))));
}

/** The line that defines a test, for a failure that has no better one. */
export function definitionFrames(test: TestEntry | undefined): string[] {
  return userFrames(test?.asyncError?.stack);
}

let lastStorage: AsyncLocalStorage<unknown> | undefined;

/**
 * Jest 30.5 makes an AsyncLocalStorage for each file and never disables it. Before Node 24 every promise pays for each
 * one that is enabled, so a request, being many promises, would cost more with every file that a worker has run.
 * `identify` is Jest's function that reads the present file's storage.
 */
export function disableEarlierStorage(identify: () => unknown): void {
  let storage: AsyncLocalStorage<unknown> | undefined;
  const undo = wrapMethod<AsyncLocalStorage<unknown>>(
    AsyncLocalStorage.prototype,
    'getStore',
    (args, proceed, self) => {
      storage = self;
      return proceed(args);
    },
  );
  try {
    identify();
  } finally {
    undo();
  }
  if (lastStorage !== storage) lastStorage?.disable();
  lastStorage = storage;
}
