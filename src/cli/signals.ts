import { realNow } from '../platform/clock';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;
/** A terminal's Ctrl-C comes twice under npx, which passes on its own copy. */
const ECHO_MS = 300;

const listeners: Array<(signal: NodeJS.Signals) => void> = [];
const latest = new Map<NodeJS.Signals, number>();

function notify(signal: NodeJS.Signals): void {
  if (realNow() - (latest.get(signal) ?? 0) < ECHO_MS) return;
  latest.set(signal, realNow());
  for (const listener of [...listeners]) listener(signal);
}

/** From now on, a signal that would end the process calls `listener` instead. */
export function onStopSignal(listener: (signal: NodeJS.Signals) => void): void {
  if (listeners.push(listener) === 1) for (const signal of SIGNALS) process.on(signal, notify);
}

/** Resolves at the next such signal. */
export function nextStopSignal(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => onStopSignal(resolve));
}
