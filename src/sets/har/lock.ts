import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { realNow } from '../../platform/clock';
import { isGone } from '../../platform/is-gone';

const RETRY_MS = 10;
/** For a lock whose writer cannot be asked after, being on another machine, or whose number is now another's. */
const STALE_MS = 30_000;
/** A writer puts its name into the lock as it makes it. */
const UNNAMED_MS = 1000;

function tryCreate(lock: string): boolean {
  try {
    writeFileSync(lock, `${process.pid} ${hostname()}`, { flag: 'wx' });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    return false;
  }
}

/** A writer that was killed leaves its lock behind. */
function isAbandoned(lock: string): boolean {
  try {
    const stats = statSync(lock);
    const [, pid, host] = /^(\d+) (.*)$/.exec(stats.isFile() ? readFileSync(lock, 'utf8') : '') ?? [];
    return realNow() - stats.mtimeMs > (pid ? STALE_MS : UNNAMED_MS) || (host === hostname() && isGone(Number(pid)));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    return false;
  }
}

/** Under a second lock, or of two who found it abandoned, one could remove the new lock of the other. */
function removeIfAbandoned(lock: string): void {
  if (!isAbandoned(lock)) return;
  const second = `${lock}.lock`;
  if (isAbandoned(second)) rmSync(second, { force: true });
  if (!tryCreate(second)) return;
  if (isAbandoned(lock)) rmSync(lock, { recursive: true, force: true });
  rmSync(second, { force: true });
}

/** Synchronous, because recordings are saved by a reset. Test workers are processes, so the lock is a file. */
export function withLock(path: string, work: () => void): void {
  const lock = `${path}.lock`;
  while (!tryCreate(lock)) {
    removeIfAbandoned(lock);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
  }
  try {
    work();
  } finally {
    rmSync(lock, { force: true });
  }
}
