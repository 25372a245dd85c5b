import { AsyncLocalStorage, executionAsyncResource } from 'node:async_hooks';
import type { Session } from './session';
import type { TestRun } from './test-run';

/** Stands for a test file in its async context. Timers and sockets keep it, so it must not keep the file. */
export interface FileMark {
  readonly session: WeakRef<Session>;
  closed: boolean;
}

interface Context {
  readonly file: FileMark | undefined;
  /** `null` says that no test owns what happens here, whatever the runner believes. */
  readonly test?: TestRun | null;
}

// Used only under a runner entry: before Node 24, the first use slows every promise in the process.
const storage = new AsyncLocalStorage<Context>();

export function currentContext(): Context | undefined {
  return storage.getStore();
}

/** Marks all that follows from the present synchronous run, which is the loading of a test file, as that file's. */
export function enterFile(file: FileMark): void {
  storage.enterWith({ file });
  // Before Node 24 the mark sits on the current resource. For the first file that is the process's root, where it
  // would also mark the runner's own work, such as a global teardown.
  const key = Reflect.get(storage, 'kResourceStore') as symbol | undefined;
  const resource = executionAsyncResource();
  if (key) queueMicrotask(() => Reflect.deleteProperty(resource, key));
}

export function runInContext<Result>(context: Context, work: () => Result): Result {
  return storage.run(context, work);
}
