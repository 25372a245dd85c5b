import type { Pattern, RecordedRequest, RecordedResponse, StubServer } from '../../api';
import { fileError } from '../documents/file';
import { realNow } from '../../platform/clock';
import { isRecord } from '../../platform/values';
import { MASK } from './archive';
import { Redactor, type RedactorNames } from './redactor';
import { saveEntries } from './save-entries';
import { toEntry, type Capture } from './to-entry';

/** Recorders that no reset has ended yet. A script without a runner may never call one. */
const unsaved = new Set<() => void>();
process.once('exit', () => unsaved.forEach((save) => save()));

/** A reply that failed or was cut short must not replace a good one. A client may well leave an event stream, though. */
function isWorthKeeping({ complete, headers, bytes }: RecordedResponse): boolean {
  return complete || (bytes.length > 0 && String(headers['content-type']).startsWith('text/event-stream'));
}

/** Lets what `only` names reach the network, and saves those exchanges at the next reset. */
export function record(
  server: StubServer,
  path: string,
  only: Pattern,
  names: RedactorNames,
  isReplaying: boolean,
): void {
  const fields = isRecord(only) ? (only as Exclude<Pattern, string | RegExp | URL>) : { url: only as string };
  const starts = new WeakMap<RecordedRequest, number>();
  const captures: Capture[] = [];
  let isRecording = true;

  const where = (request: RecordedRequest): unknown => {
    // A rule made outside a test lasts for the file, but must let nothing out once nobody is recording.
    const isWanted = isRecording && (fields.where ? fields.where(request) : true);
    if (
      isWanted &&
      isReplaying &&
      [request.url, request.text, ...Object.values(request.headers)].some((text) => text.includes(MASK))
    ) {
      throw fileError(
        path,
        '',
        `This request would send the replayed value ${MASK} to the real server. Record the whole test anew, with mode: 'record'.`,
      );
    }
    if (isWanted) starts.set(request, realNow());
    return isWanted;
  };
  server.passthrough({ ...fields, where });

  const save = (): void => {
    unsaved.delete(save);
    const taken = captures.splice(0).sort((a, b) => a.startedAt - b.startedAt);
    if (taken.length === 0) return;
    const redactor = new Redactor(names);
    // The first pass teaches it the secrets that other entries may echo.
    for (const capture of taken) toEntry(capture, redactor);
    saveEntries(
      path,
      taken.map((capture) => toEntry(capture, redactor)),
    );
  };

  server.onExchange(({ request, response, stub }) => {
    const start = starts.get(request);
    if (stub || start === undefined || !isWorthKeeping(response)) return;
    captures.push({ request, response, startedAt: start, milliseconds: Math.round(realNow() - start) });
    unsaved.add(save);
  });
  server.onReset(() => {
    isRecording = false;
    save();
  });
}
