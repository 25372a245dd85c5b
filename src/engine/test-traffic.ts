import type { ExchangeRecord } from './exchange-record';
import type { Scope } from './scope';
import type { StubTable } from './stub-table';

/** How many earlier exchanges a test keeps through a reset of its own, which may be there to free memory. */
const KEPT_THROUGH_RESET = 200;

export interface TrafficEntry {
  readonly record: ExchangeRecord;
  /** Those of its route. */
  readonly tables: readonly StubTable[];
}

/** What one test has sent and stubbed, on any server and through its own resets, for the report of a failure. */
export class TestTraffic {
  readonly entries: TrafficEntry[] = [];
  /** How many exchanges came before those. */
  dropped = 0;
  /** By server, the latest table that the test has added a stub to. */
  readonly tables = new Map<object, StubTable>();

  trim(): void {
    this.dropped += this.entries.splice(0, Math.max(0, this.entries.length - KEPT_THROUGH_RESET)).length;
  }
}

// Not on the scope, which timers and sockets keep after its test has ended.
const byTest = new WeakMap<Scope, TestTraffic>();

/** `undefined` outside a running test. */
export function trafficOf({ holder }: Scope): TestTraffic | undefined {
  return byTest.get(holder);
}

/** Collects until the test has finished. */
export function collectTraffic(test: Scope): TestTraffic {
  const traffic = new TestTraffic();
  byTest.set(test, traffic);
  test.onFinish(() => byTest.delete(test));
  return traffic;
}
