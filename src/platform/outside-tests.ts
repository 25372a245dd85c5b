import { AsyncResource } from 'node:async_hooks';

// Marked as destroyed, or `jest --detectOpenHandles` would report it.
const resource = new AsyncResource('stubwright', { requireManualDestroy: true }).emitDestroy();

/** Runs `work` in an async context of no test. A timer or promise that outlives a test would keep its whole file in memory. */
export function outsideTests<Result>(work: () => Result): Result {
  return resource.runInAsyncScope(work);
}
