import { distance } from 'fastest-levenshtein';
import { exact, next, type Pattern, type ReplyFunction, type StubServer } from '../../api';
import { fileError, showFile } from '../documents/file';
import { compileRoutes, hooksOf } from '../../set-hooks';
import { isRecord, messageOf } from '../../platform/values';
import { headerOf, MASK } from './archive';
import { chooseEntries, DECIDING, type Asker } from './choose-entries';
import { entryReply } from './entry-reply';
import { fingerprintOfRequest, isForm, type Fingerprint, type Matching } from './fingerprint';
import type { Numbered, Recording, Track, Tracks } from './recording';

const NEAREST_PATHS = 3;
const MAX_ROUTES = 200;
const ANYTHING = { asymmetricMatch: (value: unknown) => value !== undefined, toString: () => 'any value' };

function unmasked(value: unknown): unknown {
  if (typeof value === 'string') return value.includes(MASK) ? ANYTHING : value;
  if (Array.isArray(value)) return value.map(unmasked);
  return isRecord(value)
    ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, unmasked(item)]))
    : value;
}

function fieldsOf(pairs: Iterable<[string, string]>): unknown {
  const fields = new Map<string, string[]>();
  for (const [name, value] of pairs) fields.set(name, [...(fields.get(name) ?? []), value]);
  return unmasked(
    Object.fromEntries(Array.from(fields, ([name, values]) => [name, values.length > 1 ? values : values[0]])),
  );
}

/** The pattern that a near miss shows for a recorded request. */
function patternOf({ fingerprint: { url, query, body }, entries }: Track, { ignore }: Matching): Pattern {
  // What is ignored may be there besides.
  const whole = (value: unknown): object => (ignore.length > 0 ? (value as object) : exact(value));
  const { method, postData, headers } = entries[0]!.entry.request;
  const type = String(postData?.mimeType ?? headerOf(headers, 'content-type'));
  const pattern = {
    method,
    url: new URL(url.origin + url.pathname),
    query: whole(fieldsOf(query as Array<[string, string]>)),
    headers: Object.fromEntries(DECIDING.map((name) => [name, headerOf(headers, name)])),
  };
  if (body === MASK || type.startsWith('multipart/')) return pattern;
  if (isForm(type) && Array.isArray(body))
    return { ...pattern, body: whole(fieldsOf(body as Array<[string, string]>)) };
  return { ...pattern, body: body === '' ? undefined : whole(unmasked(body)) };
}

function nearestTracks({ byPath, origins }: Tracks, { url: { origin, pathname } }: Fingerprint): Track[] {
  const samePath = byPath.get(pathname);
  if (samePath || !origins.has(origin)) return samePath ?? [];
  return Array.from(byPath, ([path, tracks]) => ({ tracks, edits: distance(path, pathname) }))
    .sort((a, b) => a.edits - b.edits)
    .slice(0, NEAREST_PATHS)
    .flatMap(({ tracks }) => tracks);
}

/**
 * One stub answers for the whole file, so that using a large recording in every test costs next to nothing. Entries
 * become patterns only when a request comes near them and misses.
 */
export function replay(server: StubServer, recording: Recording, options: Matching & Asker): void {
  const { path } = recording;
  const tracks = recording.tracks(options);
  /** How often each run of entries has answered, by its first. */
  const played = new Map<Numbered, number>();

  const reply: ReplyFunction = (request) => {
    const sent = fingerprintOfRequest(request, options);
    // An entry may have U+FFFD for each byte of its body that was not UTF-8.
    const lossy =
      request.text.includes('\ufffd') &&
      fingerprintOfRequest(request, options, { text: request.text, isBase64: false });
    const fitting = [...new Set([sent, lossy].flatMap((one) => (one ? tracks.find(one) : [])))];
    const chosen = chooseEntries(
      fitting.flatMap(({ entries }) => entries),
      request.headers,
      options,
    );
    const [first] = chosen;
    if (!first) return next;
    const best = new Set(fitting.find(({ entries }) => entries.includes(first))!.entries);
    const run = chosen.filter((numbered) => best.has(numbered));
    const turn = played.get(first) ?? 0;
    played.set(first, turn + 1);
    const { entry, index } = run[turn] ?? run.at(-1)!;
    try {
      return entryReply(entry, path, request.signal);
    } catch (error) {
      throw fileError(path, `log.entries[${index}]`, `This entry cannot be replayed: ${messageOf(error)}.`);
    }
  };

  hooksOf(server).addRouter(reply, {
    file: showFile(path),
    named: compileRoutes(Array.from(tracks.origins, (origin) => `${origin}/*`)),
    near(request) {
      const sent = fingerprintOfRequest(request, options);
      const nearest = sent ? nearestTracks(tracks, sent).slice(0, MAX_ROUTES) : [];
      return compileRoutes(nearest.map((track) => patternOf(track, options)));
    },
  });
}
