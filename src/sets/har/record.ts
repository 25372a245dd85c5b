import type { Pattern, RecordedRequest, RecordedResponse, StubServer } from '../../api';
import { fileError } from '../documents/file';
import { realNow } from '../../platform/clock';
import { hooksOf } from '../../set-hooks';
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
  const starts = new WeakMap<RecordedRequest, number>();
  const captures: Capture[] = [];

  hooksOf(server).addRecorder(only, (request) => {
    const { url, text, headers } = request;
    if (isReplaying && [url, text, ...Object.values(headers)].some((part) => part.includes(MASK))) {
      throw fileError(
        path,
        '',
        `This request would send the replayed value ${MASK} to the real server. Record the whole test anew, with mode: 'record'.`,
      );
    }
    starts.set(request, realNow());
  });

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
  server.onReset(save);
}
