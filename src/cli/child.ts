import { once } from 'node:events';
import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { isatty } from 'node:tty';
import type * as CrossSpawn from 'cross-spawn';
import { loadLater } from '../compat/load-later';
import { printError } from './output';
import { onStopSignal } from './signals';

const loadSpawn = loadLater<typeof CrossSpawn>('cross-spawn');

const POLL_MS = 20;
const GRACE_MS = 2000;

/** False if no process of the group is left. */
function signalGroup(leader: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-leader, signal);
  } catch {
    return false;
  }
}

/** A shell's background jobs ignore Ctrl-C, and would be left with no stubs to answer them. */
async function endGroup(leader: number): Promise<void> {
  signalGroup(leader, 'SIGTERM');
  for (let waited = 0; waited < GRACE_MS && signalGroup(leader, 0); waited += POLL_MS) await sleep(POLL_MS);
  signalGroup(leader, 'SIGKILL');
}

/** Runs a command with our streams, passes signals on to it, and resolves to the exit code that a shell would give. */
export async function runChild([file, ...args]: [string, ...string[]], env: NodeJS.ProcessEnv): Promise<number> {
  // At a terminal it stays in our process group, where it can read the keyboard, and gets Ctrl-C as we do.
  const hasOwnGroup = process.platform !== 'win32' && !isatty(0);
  const child = loadSpawn().spawn(file, args, { env, stdio: 'inherit', detached: hasOwnGroup });
  let wasSignalled = false;
  onStopSignal((signal) => {
    wasSignalled = true;
    if (hasOwnGroup) signalGroup(child.pid!, signal);
    else if (signal === 'SIGTERM' || signal === 'SIGHUP') child.kill(signal);
  });
  try {
    const [code, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
    if (wasSignalled && hasOwnGroup) await endGroup(child.pid!);
    return code ?? 128 + constants.signals[signal];
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    printError(
      code === 'ENOENT'
        ? `The command "${file}" was not found. Check its name, and PATH.`
        : `The command "${file}" cannot be run (${code}).`,
    );
    return code === 'ENOENT' ? 127 : 126;
  }
}
