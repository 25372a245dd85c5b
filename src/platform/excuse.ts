import { nextTurn } from './clock';
import { wrapMethod } from './patch';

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

async function filterUnhandled(): Promise<void> {
  const undo = wrapMethod(process, 'emit', (args, proceed) => {
    const unhandled = args[0] === 'unhandledRejection' || args[0] === 'uncaughtException';
    return unhandled && stemsFromExcused(args[1]) ? true : proceed(args);
  });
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
