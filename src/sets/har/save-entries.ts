import { closeSync, existsSync, fsyncSync, mkdirSync, openSync, realpathSync, renameSync } from 'node:fs';
import { rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileError } from '../documents/file';
import { headerOf, MAX_HAR_MIB, readArchive, type Archive, type StoredEntry } from './archive';
import { idOfTest, SELECTING_HEADERS } from './choose-entries';
import { isPartial } from './entry-reply';
import { fingerprintsOfEntry, type Matching } from './fingerprint';
import { withLock } from './lock';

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
 * A test's nth new entry of a request takes the place of its nth old one, and nothing else goes. So a run that fails half
 * way, or another test that records into the same file, drops nothing.
 */
function merge(entries: StoredEntry[], added: readonly StoredEntry[], matching: Matching): void {
  const tests = new Set(added.map(({ _test }) => idOfTest(_test)));
  const keyOf = (entry: StoredEntry): string => {
    const selecting = SELECTING_HEADERS.map((name) => headerOf(entry.request.headers, name));
    return JSON.stringify([idOfTest(entry._test), fingerprintsOfEntry(entry, matching)[0]?.key, selecting]);
  };
  const places = new Map<string, number[]>();
  for (const [index, entry] of [...entries.entries()].reverse()) {
    const key = tests.has(idOfTest(entry._test)) && keyOf(entry);
    if (key && !places.get(key)?.push(index)) places.set(key, [index]);
  }
  for (const entry of added) {
    const index = places.get(keyOf(entry))?.pop() ?? entries.length;
    if (!entries[index] || !isPartial(entry) || isPartial(entries[index])) entries[index] = entry;
  }
}

function emptyArchive(): Archive {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- by its name, which holds wherever the bundle is
  const { name, version } = require('stubwright/package.json') as { name: string; version: string };
  return { log: { version: '1.2', creator: { name, version }, entries: [] } };
}

export function saveEntries(given: string, added: readonly StoredEntry[], matching: Matching): void {
  mkdirSync(dirname(given), { recursive: true });
  const path = existsSync(given) ? realpathSync(given) : given;
  withLock(path, () => {
    const archive = existsSync(path) ? readArchive(path, true) : emptyArchive();
    merge(archive.log.entries, added, matching);
    const text = `${JSON.stringify(archive, null, 2)}\n`;
    if (Buffer.byteLength(text) > MAX_HAR_MIB * 1024 * 1024) {
      throw fileError(path, '', `The recording would be larger than the limit of ${MAX_HAR_MIB} MiB. Narrow "only".`);
    }
    writeAtomically(path, text);
  });
}
