import { wholeNumber } from '../checks/rules';
import { listLines, receivedLines } from '../diagnostics/received-lines';
import { showWanted } from '../diagnostics/show-pattern';
import type { ReceivedRequest, RecordedRequest } from '../http/recorded-request';
import { CompiledPattern } from '../matching/pattern';
import { newArray } from '../platform/realm';
import type { ExchangeRecord } from './exchange-record';
import { Log, type RequestWaitOptions } from './log';

const WAIT_RULES = { nth: wholeNumber(1) };

/** The exchanges of a server or a stub, in arrival order. */
export class Journal extends Log<ExchangeRecord> {
  /** Adds to a table's journal. What that has no more room for leaves the journal of its stub too. */
  addToTable(record: ExchangeRecord): void {
    const dropped = this.add(record);
    if (dropped && dropped.stub?.journal.all[0] === dropped) dropped.stub.journal.dropOldest();
  }

  get received(): ReceivedRequest[] {
    return this.entries.map(({ received }) => received);
  }

  get requests(): RecordedRequest[] {
    return newArray(this.entries.map(({ received }) => received.recorded));
  }

  /** `explain` says what did arrive, when the wait times out. */
  waitFor(
    given: unknown,
    options: RequestWaitOptions | undefined,
    explain = (pattern: CompiledPattern): string[] => receivedLines(pattern, this.received),
  ): Promise<RecordedRequest> {
    const pattern = new CompiledPattern(given ?? {});
    const what = (): string => (given === undefined ? 'a request' : showWanted(pattern, this.received));
    const matches = ({ received }: ExchangeRecord): unknown => pattern.match(received);
    const explainWait = (hasMatches: boolean): string[] =>
      hasMatches ? listLines('Received', this.received) : explain(pattern);
    const wait = {
      method: 'waitForRequest',
      what,
      options,
      rules: WAIT_RULES,
      matches,
      explain: explainWait,
    };
    return this.wait(wait, ({ received }) => received.recorded);
  }
}
