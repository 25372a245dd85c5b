import { distance } from 'fastest-levenshtein';
import { exact, next, type Pattern, type ReplyFunction, type StubServer } from '../../api';
import { fileError } from '../documents/file';
import { compileRoutes, hooksOf } from '../../set-hooks';
import { isRecord, messageOf } from '../../platform/values';
import { headerOf, MASK } from './archive';
import { entryReply } from './entry-reply';
import { fingerprintOfRequest, isForm, type Fingerprint } from './fingerprint';
import type { Recording, Track } from './recording';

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
function patternOf({ fingerprint: { url, body }, entries }: Track): Pattern {
  const { method, postData, headers } = entries[0]!.entry.request;
  const type = String(postData?.mimeType ?? headerOf(headers, 'content-type'));
  const pattern = { method, url: new URL(url.origin + url.pathname), query: exact(fieldsOf(url.searchParams)) };
  if (body === MASK || type.startsWith('multipart/')) return pattern;
  if (isForm(type) && Array.isArray(body))
    return { ...pattern, body: exact(fieldsOf(body as Array<[string, string]>)) };
  return { ...pattern, body: body === '' ? undefined : exact(unmasked(body)) };
}

function nearestTracks({ byPath, origins }: Recording, { url: { origin, pathname } }: Fingerprint): Track[] {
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
export function replay(server: StubServer, recording: Recording): void {
  const path = recording.files[0]!;
  const played = new Map<Track, number>();

  const reply: ReplyFunction = (request) => {
    const sent = fingerprintOfRequest(request);
    const track = sent && recording.find(sent);
    if (!track) return next;
    const turn = played.get(track) ?? 0;
    played.set(track, turn + 1);
    const { entry, index } = track.entries[turn] ?? track.entries.at(-1)!;
    try {
      return entryReply(entry, path);
    } catch (error) {
      throw fileError(path, `log.entries[${index}]`, `This entry cannot be replayed: ${messageOf(error)}.`);
    }
  };

  hooksOf(server).addRouter(reply, {
    named: compileRoutes(Array.from(recording.origins, (origin) => `${origin}/*`)),
    near(request) {
      const sent = fingerprintOfRequest(request);
      return compileRoutes(sent ? nearestTracks(recording, sent).slice(0, MAX_ROUTES).map(patternOf) : []);
    },
  });
}
