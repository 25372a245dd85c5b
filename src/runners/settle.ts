import { openRequestsOf, type LiveRequest } from '../engine/live-request';
import type { Scope } from '../engine/scope';
import type { TestFile } from '../engine/test-file';
import { nextTurn, realClearTimeout, realSetTimeout } from '../platform/clock';

const MAX_ARRIVAL_TURNS = 20;
const MAX_DOWNLOAD_MS = 1000;

async function waitForArrivals(file: TestFile, scope: Scope): Promise<void> {
  const ownersOf = (request: LiveRequest): Scope[] => file.possibleOwners(request.scope).map(({ holder }) => holder);
  const mayBeOwn = (request: LiveRequest): boolean => ownersOf(request).includes(scope);
  const { arriving } = openRequestsOf(file);
  let turns = 0;
  do await nextTurn();
  while ([...arriving].some(mayBeOwn) && ++turns < MAX_ARRIVAL_TURNS);
  const uploads = [...arriving].filter(
    (request) => request.stopWaitingForBody && ownersOf(request).every((owner) => owner === scope),
  );
  for (const upload of uploads) upload.stopWaitingForBody?.();
  if (uploads.length > 0) await nextTurn();
}

/** Listeners, a recorder above all, get a passed-through reply whole even if the test has not read it. */
async function waitForRecordings(file: TestFile, scope: Scope): Promise<void> {
  const downloads = [...openRequestsOf(file).pending].filter(
    ({ isBeingRecorded, taker }) => isBeingRecorded && (taker!.table.scope === scope || taker!.outlivesReset),
  );
  if (downloads.length === 0) return;
  await new Promise<unknown>((resolve) => {
    const timer = realSetTimeout(resolve, MAX_DOWNLOAD_MS);
    const ends = downloads.map((download) => new Promise<void>((ended) => download.onEnd(ended)));
    void Promise.all(ends).then(() => resolve(realClearTimeout(timer)));
  });
  for (const download of downloads) download.isBeingRecorded = false;
}

/** Lets a scope's unawaited requests reach the stubs, so that their misses are reported by that scope. */
export async function settle(file: TestFile, scope: Scope): Promise<void> {
  await waitForArrivals(file, scope);
  await waitForRecordings(file, scope);
}
