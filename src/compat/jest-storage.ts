import { AsyncLocalStorage } from 'node:async_hooks';
import { wrapMethod } from '../platform/patch';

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
