import { defaultMaxListeners, getMaxListeners, setMaxListeners } from 'node:events';
import type { Undo } from '../platform/patch';
import { ignore } from '../platform/values';

/** What Node's fetch raises the limit to, so that many requests can share a signal without a warning. */
const MAX_LISTENERS = 1500;

export function onAbort(signal: AbortSignal | undefined, listener: () => void): Undo {
  if (!signal) return ignore;
  try {
    if (getMaxListeners(signal) === defaultMaxListeners) setMaxListeners(MAX_LISTENERS, signal);
  } catch {
    // A polyfill's signal has no limit.
  }
  signal.addEventListener('abort', listener);
  return () => signal.removeEventListener('abort', listener);
}
