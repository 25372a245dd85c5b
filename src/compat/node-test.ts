import { createHook, executionAsyncResource } from 'node:async_hooks';
import { wrapMethod } from '../platform/patch';
import { hasMethod } from '../platform/values';
import { assume } from './assumption';

// node:test has no public way to run anything around a test or a suite, and skips its hooks after a t.skip() or after
// a hook that throws. All that we use of its own classes is here.

/** A test or a suite. */
export interface TestNode {
  readonly name: string;
  readonly parent: TestNode | null;
  /** The same as its context's. */
  readonly signal: AbortSignal;
  readonly cancelled: boolean;
  readonly passed: boolean;
  readonly error?: { readonly failureType?: string } | null;
  /** Adds a line to its report. */
  diagnostic(line: string): void;
  readonly reportedType: 'test' | 'suite';
}

export interface TestHooks {
  /** Called as each test or suite starts. It must call `run`, whose async context its body and hooks will have. */
  around(node: TestNode, run: () => unknown): unknown;
  /** Called when it is over, whatever became of its hooks, and before the next one starts. */
  ended(node: TestNode): void;
  /** Gives a body or a hook the async context that is current now. Node would give it that of its definition. */
  bind(fn: () => unknown): () => unknown;
}

/** The class is not exported, but each hook is an instance, and announces itself as an async resource. */
function testPrototype(addHook: () => void): object {
  let prototype: object | null = null;
  const init = (_id: number, type: string, _trigger: number, resource: object): void => {
    if (type === 'Test') prototype = resource;
  };
  const observer = createHook({ init }).enable();
  try {
    addHook();
  } finally {
    observer.disable();
  }
  while (prototype && !Object.hasOwn(prototype, 'createSubtest'))
    prototype = Object.getPrototypeOf(prototype) as object;
  assume(hasMethod(prototype, 'run') && hasMethod(prototype, 'postRun'), 'a test of node:test has run and postRun');
  return prototype!;
}

/** Whether the body of a `describe` is running. It has that suite as its async resource. */
export function isDefiningSuite(): boolean {
  return (executionAsyncResource() as Partial<TestNode>).reportedType === 'suite';
}

/** `addHook` must add a hook, through which the class of tests is found. */
export function hookTests(addHook: () => void, hooks: TestHooks): void {
  const prototype = testPrototype(addHook);
  wrapMethod(prototype, 'createSubtest', (args, proceed) => {
    const node = proceed(args) as TestNode;
    wrapMethod(node, 'run', (given, run) => hooks.around(node, () => run(given)));
    wrapMethod(node, 'postRun', (given, postRun) => (hooks.ended(node), postRun(given)));
    return node;
  });
  wrapMethod(prototype, 'runInAsyncScope', ([fn, self, ...args], proceed) =>
    proceed([hooks.bind(() => Reflect.apply(fn as () => unknown, self, args))]),
  );
}
