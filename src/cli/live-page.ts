import { showStub } from '../engine/show-exchange';
import { ExchangeViewer } from '../page/exchange-viewer';
import type { LiveUpdate } from '../page/page-data';
import { useOf, viewSpecs } from '../page/spec-views';
import { realNow } from '../platform/clock';
import { unusedIn } from '../reports/unused-stubs';
import type { Session } from './session';

/** A viewer remembers each credential that it has seen, so it is replaced after this many exchanges besides those kept. */
const MAX_VIEWED = 10_000;

/** What the page of one session is told. */
export class LivePage {
  readonly #session: Session;
  #viewer = new ExchangeViewer();
  #viewed = 0;

  constructor(session: Session) {
    this.#session = session;
  }

  /** With the exchanges that were open at any time after `since`. */
  update(since: number): LiveUpdate {
    const { records, ownTable, filesTable } = this.#session;
    const isRenewed = this.#viewed > records.length + MAX_VIEWED;
    if (isRenewed) [this.#viewer, this.#viewed] = [new ExchangeViewer(), 0];
    const changed = records.filter(({ startedAt, duration = Infinity }) => isRenewed || startedAt + duration >= since);
    this.#viewed += changed.length;
    return {
      now: realNow(),
      ids: records.map(({ id }) => id),
      changed: this.#viewer.view(changed),
      unused: unusedIn([ownTable, filesTable]).map(showStub),
      specs: viewSpecs(filesTable.specs.map((spec) => useOf(spec))),
    };
  }
}
