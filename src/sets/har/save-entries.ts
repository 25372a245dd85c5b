import { closeSync, existsSync, fsyncSync, mkdirSync, openSync, realpathSync, renameSync } from 'node:fs';
import { rmdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Entry, Har } from 'har-format';
import { fileError } from '../documents/file';
import { realNow } from '../../platform/clock';
import { MAX_HAR_MIB, readArchive } from './archive';
import { fingerprintOfEntry } from './fingerprint';

const STALE_LOCK_MS = 30_000;
const RETRY_MS = 10;

function tryLock(lock: string): boolean {
  try {
    mkdirSync(lock);
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  }
  // A writer that was killed leaves its lock behind.
  const heldSince = statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
  if (realNow() - heldSince > STALE_LOCK_MS) rmSync(lock, { recursive: true, force: true });
  return false;
}

/** Synchronous, because recordings are saved by a reset. Test workers are processes, so the lock is a folder. */
function withLock(path: string, work: () => void): void {
  const lock = `${path}.lock`;
  while (!tryLock(lock)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
  try {
    work();
  } finally {
    rmdirSync(lock);
  }
}

function writeAtomically(path: string, text: string): void {
  const temporary = `${path}.tmp`;
  try {
    const descriptor = openSync(temporary, 'w', statSync(path, { throwIfNoEntry: false })?.mode);
    try {
      writeFileSync(descriptor, text);
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
    renameSync(temporary, path);
  } finally {
    rmSync(temporary, { force: true });
  }
}

/**
 * The nth new entry of a request takes the place of its nth old one, and nothing else goes. So a run that fails half
 * way, or another test that records into the same file, drops nothing.
 */
function merge(entries: Entry[], added: readonly Entry[]): void {
  const places = new Map<string | undefined, number[]>();
  const keyOf = ({ request }: Entry): string | undefined => fingerprintOfEntry(request)?.key;
  entries.map(keyOf).forEach((key, index) => places.get(key)?.push(index) ?? places.set(key, [index]));
  for (const entry of added) entries[places.get(keyOf(entry))?.shift() ?? entries.length] = entry;
}

function emptyArchive(): Har {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- outside the folder that tsc builds
  const { name, version } = require('../../../../package.json') as { name: string; version: string };
  return { log: { version: '1.2', creator: { name, version }, entries: [] } };
}

export function saveEntries(given: string, added: readonly Entry[]): void {
  mkdirSync(dirname(given), { recursive: true });
  const path = existsSync(given) ? realpathSync(given) : given;
  withLock(path, () => {
    const archive = existsSync(path) ? readArchive(path) : emptyArchive();
    merge(archive.log.entries, added);
    const text = `${JSON.stringify(archive, null, 2)}\n`;
    if (Buffer.byteLength(text) > MAX_HAR_MIB * 1024 * 1024) {
      throw fileError(path, '', `The recording would be larger than the limit of ${MAX_HAR_MIB} MiB. Narrow "only".`);
    }
    writeAtomically(path, text);
  });
}
