import { nextTurn } from './clock';
import { undoAll, wrapMethod } from './patch';
import { currentRealm } from './realm';
import { isAssertionError } from './values';

const TURNS_TO_SURFACE = 4;
const MAX_CAUSE_DEPTH = 8;
const excused = new WeakSet<object>();
let turnsLeft = 0;
let surfacing: Promise<void> | undefined;

function stemsFromExcused(thrown: unknown): boolean {
  for (let depth = 0; thrown && depth < MAX_CAUSE_DEPTH; depth++) {
    if (excused.has(thrown)) return true;
    // An 'error' event without a listener throws another realm's error as the `context` of a new one.
    thrown = (thrown as Error).cause ?? (thrown as { context?: unknown }).context;
  }
  return false;
}

function isExcused([event, error]: unknown[]): boolean {
  // Many clients reject with an error of their own that keeps no cause, so any rejection may be theirs.
  if (event === 'unhandledRejection') return !isAssertionError(error);
  if (event === 'jsdomError') return (error as { type?: string }).type === 'XMLHttpRequest';
  return event === 'uncaughtException' && stemsFromExcused(error);
}

async function filterUnhandled(): Promise<void> {
  // jsdom logs each failed XMLHttpRequest through this.
  const jsdomConsole = Reflect.get(currentRealm().global, '_virtualConsole') as object | undefined;
  const emitters = jsdomConsole ? [process, jsdomConsole] : [process];
  const undo = undoAll(
    emitters.map((emitter) => wrapMethod(emitter, 'emit', (args, proceed) => isExcused(args) || proceed(args))),
  );
  while (turnsLeft-- > 0) await nextTurn();
  undo();
  surfacing = undefined;
}

/**
 * Lets `error` go unhandled for the next few turns of the event loop. A request that its test walked away from has
 * nobody to catch the error that ends it, and the runner would blame whichever test runs next.
 */
export function excuse<Thrown extends Error>(error: Thrown): Thrown {
  excused.add(error);
  turnsLeft = TURNS_TO_SURFACE;
  surfacing ??= filterUnhandled();
  return error;
}

/** Settles once excused errors have reached their clients. */
export function excusedErrorsSurfaced(): Promise<void> | undefined {
  return surfacing;
}
