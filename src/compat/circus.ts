import { userFrames } from '../platform/call-site';
import { assume, symbolValue } from './assumption';

// Jest has no public way to order hooks across files, or to run anything around a describe block or a concurrent test.
// All that we use of its test runner's own state is here.

export type TestFunction = (this: unknown, ...args: unknown[]) => unknown;

interface Hook {
  type: string;
  fn: TestFunction;
  parent: Block;
  asyncError: Error;
}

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

export interface Block {
  type: 'describeBlock';
  name: string;
  parent?: Block;
  children: Array<Block | TestEntry>;
  hooks: Hook[];
}

export interface CircusState {
  rootDescribeBlock: Block;
  currentDescribeBlock: Block;
  hasStarted?: boolean;
  currentlyRunningTest?: TestEntry | null;
}

type EventHandler = (event: { name: string; test?: TestEntry }) => unknown;

const OURS = Symbol('ours');
const EVENT_HANDLERS = Symbol.for('EVENT_HANDLERS');

/** Absent under another test runner, such as jest-jasmine2. */
export function findCircusState(global: object): CircusState | undefined {
  const state = symbolValue(global, 'JEST_STATE_SYMBOL') as CircusState | undefined;
  const isCircus = state !== undefined || EVENT_HANDLERS in global;
  assume(!isCircus || Array.isArray(state?.rootDescribeBlock?.hooks), 'jest-circus keeps its blocks and their hooks');
  return state;
}

/** Has Jest await `handler` first at each of its events. False before Jest 30, which keeps its handlers to itself. */
export function addEventHandler(global: object, handler: EventHandler): boolean {
  const handlers = Reflect.get(global, EVENT_HANDLERS) as EventHandler[] | undefined;
  handlers?.unshift(handler);
  return handlers !== undefined;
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

/** Calls `enter` before all of a block's hooks and `leave` after them. Its own `…All` hooks go through `wrap`. */
export function surroundBlock(
  block: Block,
  { enter, leave, wrap }: { enter: () => void; leave: () => void; wrap: (fn: TestFunction) => TestFunction },
): void {
  for (const hook of block.hooks) if (hook.type.endsWith('All')) hook.fn = wrap(hook.fn);
  const common = { parent: block, asyncError: new Error() };
  block.hooks.unshift({ ...common, type: 'beforeAll', fn: enter });
  block.hooks.push({ ...common, type: 'afterAll', fn: leave });
}

/** Adds a first `beforeAll` hook to the describe block that is being defined. False if none is. */
export function addToDefiningBlock(state: CircusState | undefined, fn: () => void): boolean {
  const block = state?.hasStarted ? undefined : state?.currentDescribeBlock;
  if (!block?.parent) return false;
  const index = block.hooks.findLastIndex((hook) => OURS in hook) + 1;
  block.hooks.splice(
    index,
    0,
    Object.assign({ type: 'beforeAll', fn, parent: block, asyncError: new Error() }, { [OURS]: true }),
  );
  return true;
}

export function descendantsOf(block: Block): Array<Block | TestEntry> {
  return block.children.flatMap((child) => (child.type === 'test' ? [child] : [child, ...descendantsOf(child)]));
}

export function fullName({ name, parent }: TestEntry | Block): string {
  return parent?.parent ? `${fullName(parent)} ${name}` : name;
}

export function hasTimedOut(test: TestEntry | undefined): boolean {
  const isTimeout = (error: unknown): boolean => typeof error === 'string' && error.startsWith('Exceeded timeout');
  return test?.errors.flat().some(isTimeout) ?? false;
}

/** The line that defines a test, for a failure that has no better one. */
export function definitionFrames(test: TestEntry | undefined): string[] {
  return userFrames(test?.asyncError?.stack);
}

/** Fails a test as a failing hook would, which `failing` does not turn into a pass. */
export function addError(test: TestEntry, error: unknown): void {
  test.errors.unshift(error);
}

/** Ends the report of a test that has failed with `note`. Jest leaves out the frame, and shows a stack without one twice. */
export function addNote(test: TestEntry, note: string): void {
  if (note) test.errors.push({ message: note, stack: `${note}\n    at <anonymous>:1:1` });
}

/** A test that is still to do has no function. */
export function wrapTest(test: TestEntry, wrap: (fn: TestFunction) => TestFunction): void {
  if (test.fn) test.fn = wrap(test.fn);
}
