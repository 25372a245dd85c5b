import type { Pattern, RecordedRequest, RecordedResponse, StubServer } from '../../api';
import { describe, mistake, refusePromise } from '../../checks/mistake';
import { Masker } from '../../http/masker';
import { copyData } from '../../platform/realm';
import { isRecord } from '../../platform/values';
import { hooksOf, type ExchangeRecord } from '../../set-hooks';
import { fileError } from '../documents/file';
import { MASK, type StoredEntry, type TestName } from './archive';
import type { StoredContent } from './entry-reply';
import type { Matching } from './fingerprint';
import type { HarEntry } from './har-entry';
import { warnOfMergedRequests } from './merged-requests';
import { saveEntries } from './save-entries';
import { toEntry, type Capture } from './to-entry';

const MIN_ECHO_LENGTH = 8;

export interface RecordOptions extends Matching {
  readonly patterns: readonly Pattern[];
  readonly redact: readonly string[];
  readonly keep: readonly string[];
  readonly beforeSave?: (entry: HarEntry) => unknown;
  readonly test: TestName | undefined;
  readonly isReplaying: boolean;
}

/** Recorders that no reset has ended yet. A script without a runner may never call one. */
const unsaved = new Set<() => void>();
process.once('exit', () => unsaved.forEach((save) => save()));

/** A reply that failed or that its server cut short must not replace a good one. A client may well leave, though. */
function isWorthKeeping({ body, ending }: ExchangeRecord, response: RecordedResponse): boolean {
  return response.complete || (response.statusCode > 0 && body.isWhole && ending !== 'fault');
}

function edited(entry: StoredEntry, beforeSave: NonNullable<RecordOptions['beforeSave']>): StoredEntry[] {
  const given = copyData(entry);
  const result = beforeSave(given);
  refusePromise(result, '"beforeSave" must be synchronous, because a recording is saved by a reset.');
  if (result === false) return [];
  const kept = (isRecord(result) && 'request' in result ? result : given) as StoredEntry;
  if (typeof kept.request?.url !== 'string' || typeof kept.request.method !== 'string') {
    throw mistake(
      `"beforeSave" has left ${describe(kept.request)} for the request. Keep its method and url, or return false.`,
    );
  }
  // The compressed bytes would be replayed in place of the edited text.
  const content: Partial<StoredContent> = kept.response?.content ?? {};
  if (content.text !== entry.response.content.text) delete content._encoded;
  return [{ ...entry, ...kept }];
}

/** Lets what the patterns name reach the network, and saves those exchanges at the next reset. */
export function record(server: StubServer, path: string, options: RecordOptions): void {
  const { patterns, redact, keep, beforeSave, test, isReplaying } = options;
  const wanted = new WeakSet<RecordedRequest>();
  const captures: Capture[] = [];

  const onForward = (request: RecordedRequest): void => {
    const { url, text, headers } = request;
    if (isReplaying && [url, text, ...Object.values(headers)].some((part) => part.includes(MASK))) {
      throw fileError(
        path,
        '',
        `This request would send the replayed value ${MASK} to the real server. Record the whole test anew, with mode: 'record'.`,
      );
    }
    wanted.add(request);
  };
  for (const pattern of patterns) hooksOf(server).addRecorder(pattern, onForward);

  const save = (): void => {
    unsaved.delete(save);
    const taken = captures.splice(0).sort((a, b) => a.startedAt - b.startedAt);
    const masker = new Masker({ mask: MASK, minEchoLength: MIN_ECHO_LENGTH, redact, keep });
    // The first pass teaches it the secrets that other entries may echo.
    for (const capture of taken) toEntry(capture, masker, test);
    masker.learnLiterals();
    const masked = taken.map((capture) => toEntry(capture, masker, test));
    warnOfMergedRequests(path, taken, masked, options);
    const entries = beforeSave ? masked.flatMap((entry) => edited(entry, beforeSave)) : masked;
    if (entries.length > 0) saveEntries(path, entries, options);
  };

  hooksOf(server).onRecord((exchange, response) => {
    const { received, startedAt, duration } = exchange;
    if (!wanted.has(received.recorded) || !isWorthKeeping(exchange, response)) return;
    captures.push({ request: received.recorded, response, startedAt, milliseconds: Math.round(duration!) });
    unsaved.add(save);
  });
  server.onReset(save);
}
