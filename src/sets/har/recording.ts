import type { Entry } from 'har-format';
import { cacheByFile } from '../documents/file';
import { MASK, readArchive } from './archive';
import { fingerprintOfEntry, fitsMasked, type Fingerprint } from './fingerprint';

/** The entries of one request, in the order in which they were recorded. */
export interface Track {
  readonly fingerprint: Fingerprint;
  readonly entries: Array<{ readonly entry: Entry; readonly index: number }>;
}

/** A HAR file, indexed for replay. It holds no test's state, so all tests share it. */
export class Recording {
  readonly files: readonly string[];
  readonly origins = new Set<string>();
  readonly byPath = new Map<string, Track[]>();
  readonly #byKey = new Map<string, Track>();
  readonly #masked: Track[] = [];

  constructor(path: string) {
    this.files = [path];
    const entries = readArchive(path).log.entries.map((entry, index) => ({
      entry,
      index,
      time: Date.parse(entry.startedDateTime),
    }));
    // The format lets an exporter write entries in any order. Ours are in replay order, whatever their times.
    if (entries.every(({ entry, time }) => time >= 0 && !('_stubwright' in entry)))
      entries.sort((a, b) => a.time - b.time);
    for (const { entry, index } of entries) {
      const fingerprint = fingerprintOfEntry(entry.request);
      if (fingerprint) this.#trackFor(fingerprint).entries.push({ entry, index });
    }
    // Of two that fit, the one with more left unmasked is the better.
    this.#masked.sort((a, b) => b.fingerprint.key.length - a.fingerprint.key.length);
  }

  find(sent: Fingerprint): Track | undefined {
    return this.#byKey.get(sent.key) ?? this.#masked.find(({ fingerprint }) => fitsMasked(fingerprint, sent));
  }

  #trackFor(fingerprint: Fingerprint): Track {
    const { key, url } = fingerprint;
    let track = this.#byKey.get(key);
    if (track) return track;
    this.#byKey.set(key, (track = { fingerprint, entries: [] }));
    if (key.includes(MASK)) this.#masked.push(track);
    this.origins.add(url.origin);
    if (!this.byPath.get(url.pathname)?.push(track)) this.byPath.set(url.pathname, [track]);
    return track;
  }
}

export const loadRecording = cacheByFile((path) => new Recording(path));
