import type { ExchangeRecord } from './exchange-record';
import type { Routed } from './route';
import type { StubTable } from './stub-table';
import type { TestFile } from './test-file';

/** Hears of all that the servers of one file do, misses included, to log it or to save it. It decides nothing. */
export interface Observer {
  /** As it begins. */
  onExchange(record: ExchangeRecord, routed: Routed): void;
  /** At its reset, after the last of its exchanges. */
  onTableClosed?(table: StubTable): void;
}

export const observers = new WeakMap<TestFile, Observer>();
