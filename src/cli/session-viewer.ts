import type { ExchangeRecord } from '../engine/exchange-record';
import { ExchangeViewer } from '../page/exchange-viewer';

/** A viewer remembers each credential that it has seen, so it is replaced after this many exchanges besides those kept. */
const MAX_LEARNT = 10_000;

/** The one viewer of a session's log, failures and page. It learns only when it is asked for, so a quiet server pays nothing. */
export class SessionViewer {
  #viewer = new ExchangeViewer();
  #seen = new WeakSet<ExchangeRecord>();
  /** Those whose replies it has yet to learn from. */
  #open: ExchangeRecord[] = [];
  #count = 0;

  /** One that knows the credentials of `records`, which grows at its end. */
  knowing(records: readonly ExchangeRecord[]): ExchangeViewer {
    if (this.#count > records.length + MAX_LEARNT)
      [this.#viewer, this.#seen, this.#count] = [new ExchangeViewer(), new WeakSet(), 0];
    const added = records.slice(records.findLastIndex((record) => this.#seen.has(record)) + 1);
    const isOpen = ({ duration }: ExchangeRecord): boolean => duration === undefined;
    for (const record of [...this.#open.filter((one) => !isOpen(one)), ...added]) {
      this.#viewer.learn(record);
      this.#seen.add(record);
    }
    this.#open = [...this.#open, ...added].filter(isOpen);
    this.#count += added.length;
    return this.#viewer;
  }
}
