import timers from 'node:timers';

// Taken at load: Vitest's and node:test's fake timers replace these on the module as well as on the global object.
export const { setTimeout: realSetTimeout, clearTimeout: realClearTimeout, setImmediate: realSetImmediate } = timers;
export const realNextTick = process.nextTick.bind(process);
const { timeOrigin } = performance;
const sinceOrigin = performance.now.bind(performance);

/** Like `Date.now()`, with fractions. */
export function realNow(): number {
  return timeOrigin + sinceOrigin();
}

/** Resolves on the next turn of the event loop, whatever fake timers are installed. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => realSetImmediate(resolve));
}

/**
 * Calls back without a turn of the event loop, but after the promises that are settling now and the ticks that they
 * ask for. An agent hands a socket to its request in those, and the client starts to listen to it there.
 */
export function afterPendingCallbacks(callback: () => void): void {
  realNextTick(() => void Promise.resolve().then(() => realNextTick(() => realNextTick(callback))));
}

export const MAX_TIMER_MS = 2 ** 31 - 1;

/** Keeps the process running, as an open socket would, until the returned function is called. */
export function keepProcessAlive(): () => void {
  const timer = realSetTimeout(() => {}, MAX_TIMER_MS);
  return () => realClearTimeout(timer);
}

const STEPS_PER_TURN = 64;
let steps = 0;

/**
 * Stubbed traffic needs no I/O, so a polling loop or an endless stream would starve the timer meant to end it. Await
 * this at each step: it gives the event loop a turn when many steps have passed without one.
 */
export function yieldIfBusy(): Promise<void> | undefined {
  if (steps === 0) realSetImmediate(() => (steps = 0));
  return ++steps > STEPS_PER_TURN ? nextTurn() : undefined;
}
