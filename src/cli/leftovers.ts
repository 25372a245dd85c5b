import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

const POLL_MS = 20;
const GRACE_MS = 2000;

/** False if no such process is left. A negative `pid` stands for a group. */
export function sendSignal(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, signal);
  } catch {
    return false;
  }
}

function startedWith(pid: string, variable: string): boolean {
  try {
    return readFileSync(`/proc/${pid}/environ`, 'latin1').split('\0').includes(variable);
  } catch {
    // It has ended, or is another user's.
    return false;
  }
}

/** The processes that have inherited `variable`, as in `NAME=value`. Only Linux tells. */
export function heirsOf(variable: string): number[] {
  if (process.platform !== 'linux') return [];
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name) && +name !== process.pid && startedWith(name, variable))
    .map(Number);
}

/** A shell's background jobs ignore Ctrl-C, and would be left with no stubs to answer them. */
export async function endLeftovers(find: () => number[]): Promise<void> {
  const signalAll = (signal: NodeJS.Signals | 0): boolean => find().filter((pid) => sendSignal(pid, signal)).length > 0;
  signalAll('SIGTERM');
  for (let waited = 0; waited < GRACE_MS && signalAll(0); waited += POLL_MS) await sleep(POLL_MS);
  signalAll('SIGKILL');
}
