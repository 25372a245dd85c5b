import { once } from 'node:events';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import type * as CrossSpawn from 'cross-spawn';
import { loadLater } from '../compat/load-later';
import { endLeftovers, heirsOf, sendSignal } from './leftovers';
import { printError } from './output';
import { onStopSignal } from './signals';

const loadSpawn = loadLater<typeof CrossSpawn>('cross-spawn');

/** Runs a command with our streams, passes signals on to it, and resolves to the exit code that a shell would give. */
export async function runChild([file, ...args]: [string, ...string[]], url: string): Promise<number> {
  const env = { ...process.env, STUBWRIGHT_URL: url };
  // At a terminal it stays in our process group, where it can read the keyboard, and gets Ctrl-C as we do.
  const hasOwnGroup = process.platform !== 'win32' && !isatty(0);
  const child = loadSpawn().spawn(file, args, { env, stdio: 'inherit', detached: hasOwnGroup });
  let wasSignalled = false;
  onStopSignal((signal) => {
    wasSignalled = true;
    if (hasOwnGroup) sendSignal(-child.pid!, signal);
    else if (signal === 'SIGTERM' || signal === 'SIGHUP') child.kill(signal);
  });
  try {
    const [code, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
    if (wasSignalled) await endLeftovers(() => (hasOwnGroup ? [-child.pid!] : heirsOf(`STUBWRIGHT_URL=${url}`)));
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
