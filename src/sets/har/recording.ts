import { cacheByFile } from '../documents/file';
import { MASK, readArchive, type StoredEntry } from './archive';
import { fingerprintsOfEntry, fitsMasked, type Fingerprint, type Matching } from './fingerprint';

export interface Numbered {
  readonly entry: StoredEntry;
  /** Its place in the file. */
  readonly index: number;
}

/** The entries of one request, in the order in which they were recorded. */
export interface Track {
  readonly fingerprint: Fingerprint;
  readonly entries: Numbered[];
}

/** The entries of a file by request, under one way of matching. */
export class Tracks {
  readonly origins = new Set<string>();
  readonly byPath = new Map<string, Track[]>();
  readonly #byKey = new Map<string, Track>();
  /** Those with a mask, by route. The ones whose route itself has one are under `MASK`. */
  readonly #masked = new Map<string, Track[]>();

  constructor(entries: readonly Numbered[], matching: Matching) {
    for (const numbered of entries) {
      for (const fingerprint of fingerprintsOfEntry(numbered.entry, matching))
        this.#trackFor(fingerprint).entries.push(numbered);
    }
  }

  /** Those that fit, the best first: the one with more left unmasked. */
  find(sent: Fingerprint): Track[] {
    const exact = this.#byKey.get(sent.key);
    const masked = [sent.route, MASK]
      .flatMap((route) => this.#masked.get(route) ?? [])
      .filter((track) => track !== exact && fitsMasked(track.fingerprint, sent))
      .sort((a, b) => b.fingerprint.key.length - a.fingerprint.key.length);
    return exact ? [exact, ...masked] : masked;
  }

  #trackFor(fingerprint: Fingerprint): Track {
    const { key, url, route } = fingerprint;
    const known = this.#byKey.get(key);
    if (known) return known;
    const track = { fingerprint, entries: [] };
    const add = (lists: Map<string, Track[]>, name: string): unknown =>
      lists.get(name)?.push(track) ?? lists.set(name, [track]);
    this.#byKey.set(key, track);
    if (key.includes(MASK)) add(this.#masked, route.includes(MASK) ? MASK : route);
    add(this.byPath, url.pathname);
    this.origins.add(url.origin);
    return track;
  }
}

/** A HAR file, ready for replay. It holds no test's state, so all tests share it. */
export class Recording {
  readonly path: string;
  readonly #entries: Numbered[];
  /** By `rewriteUrl`, or without one by this recording, and then by `ignore`. */
  readonly #tracks = new WeakMap<object, Map<string, Tracks>>();

  constructor(path: string) {
    this.path = path;
    const entries = readArchive(path).log.entries.map((entry, index) => ({
      entry,
      index,
      time: Date.parse(entry.startedDateTime),
    }));
    // The format lets an exporter write entries in any order. Ours are in replay order, whatever their times.
    if (entries.every(({ entry, time }) => time >= 0 && !('_stubwright' in entry)))
      entries.sort((a, b) => a.time - b.time);
    this.#entries = entries;
  }

  tracks(matching: Matching): Tracks {
    const [owner, names] = [matching.rewriteUrl ?? this, JSON.stringify(matching.ignore)];
    const byNames = this.#tracks.get(owner) ?? new Map<string, Tracks>();
    if (!byNames.has(names)) this.#tracks.set(owner, byNames.set(names, new Tracks(this.#entries, matching)));
    return byNames.get(names)!;
  }
}

export const loadRecording = cacheByFile((path) => new Recording(path));
