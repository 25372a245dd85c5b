import { showStub } from '../engine/show-exchange';
import type { LiveUpdate } from '../page/page-data';
import { useOf, viewSpecs } from '../page/spec-views';
import { realNow } from '../platform/clock';
import { unusedIn } from '../reports/unused-stubs';
import type { Session } from './session';

/** What the page of a session is told, with the exchanges that were open at any time after `since`. */
export function liveUpdate({ records, ownTable, filesTable, viewer }: Session, since: number): LiveUpdate {
  return {
    now: realNow(),
    ids: records.map(({ id }) => id),
    changed: viewer.view(records.filter(({ startedAt, duration = Infinity }) => startedAt + duration >= since)),
    unused: unusedIn([ownTable, filesTable]).map((definition) => viewer.mask(showStub(definition))),
    specs: viewSpecs(filesTable.specs.map((spec) => useOf(spec))),
  };
}
