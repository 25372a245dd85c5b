import { executionAsyncResource, type AsyncLocalStorage } from 'node:async_hooks';

/** `storage.enterWith(store)`, for all that follows from the present synchronous run and nothing else. */
export function enterForThisRun<Store>(storage: AsyncLocalStorage<Store>, store: Store): void {
  storage.enterWith(store);
  // Before Node 24 the store sits on the current resource. That may be the process's root, where it would also mark
  // the runner's own work, such as a global teardown. Later versions have no such key, and need no clean-up.
  const key = Reflect.get(storage, 'kResourceStore') as symbol | undefined;
  const resource = executionAsyncResource();
  if (key) queueMicrotask(() => Reflect.deleteProperty(resource, key));
}
