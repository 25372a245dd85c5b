import { statSync } from 'node:fs';
import { isAbsolute, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CallSite, withFrames } from '../../platform/call-site';
import { check } from '../../checks/rules';
import { currentRealm } from '../../platform/realm';
import { kindOf } from '../../platform/values';

/** The absolute path of a file that the user names, relative to the working directory. */
export function resolveFile(set: string, file: string | URL): string {
  const isFile = (value: unknown): boolean =>
    kindOf(value) === 'URL'
      ? String(file).startsWith('file:')
      : typeof value === 'string' && !/^$|^https?:/i.test(value);
  check(`The first argument of ${set}()`, file, ['the path of a local file', isFile]);
  return String(file).startsWith('file:') ? fileURLToPath(String(file)) : resolve(String(file));
}

export function showFile(path: string): string {
  const near = relative(process.cwd(), path);
  return near.startsWith('..') || isAbsolute(near) ? path : near || '.';
}

export function fileError(path: string, place: string, problem: string): Error {
  const message = `${showFile(path)}${place && `, at ${place}`}: ${problem}`;
  return withFrames(new (currentRealm().Error)(message), new CallSite(Infinity).frames);
}

function stampOf(path: string): string {
  const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}` : '';
}

const MAX_CACHED_FILES = 32;

/**
 * Keeps what was made of a file, for every test of the process, until one of the files that it was made of changes.
 * `load` calls `beforeRead` for each further file, whenever it comes to read one.
 */
export function cacheByFile<Loaded>(
  load: (path: string, beforeRead: (file: string) => void) => Loaded,
): (path: string) => Loaded {
  const cache = new Map<string, { loaded: Loaded; stamps: Map<string, string> }>();
  return (path) => {
    let entry = cache.get(path);
    cache.delete(path);
    if (!entry || [...entry.stamps].some(([file, stamp]) => stampOf(file) !== stamp)) {
      // Taken before reading, so that a write in between makes the entry stale and not wrong.
      const stamps = new Map([[path, stampOf(path)]]);
      entry = { stamps, loaded: load(path, (file) => stamps.set(file, stampOf(file))) };
    }
    cache.set(path, entry);
    if (cache.size > MAX_CACHED_FILES) cache.delete(cache.keys().next().value!);
    return entry.loaded;
  };
}
