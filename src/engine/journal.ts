import { receivedLines } from '../diagnostics/received-lines';
import { showText } from '../diagnostics/show-value';
import type { ReceivedRequest, RecordedRequest } from '../http/recorded-request';
import { CompiledPattern } from '../matching/pattern';
import { newArray } from '../platform/realm';
import type { ExchangeRecord } from './exchange-record';
import { Log, type WaitOptions } from './log';

/** The exchanges of a server or a stub, in arrival order. */
export class Journal extends Log<ExchangeRecord> {
  get received(): ReceivedRequest[] {
    return this.entries.map(({ received }) => received);
  }

  get requests(): RecordedRequest[] {
    return newArray(this.entries.map(({ received }) => received.recorded));
  }

  /** `explain` says what did arrive, when the wait times out. */
  waitFor(
    given: unknown,
    options: WaitOptions | undefined,
    explain = (pattern: CompiledPattern): string[] => receivedLines(pattern, this.received),
  ): Promise<RecordedRequest> {
    const pattern = new CompiledPattern(given ?? {});
    const what = given === undefined ? 'a request' : showText(pattern.label, 160);
    const matches = ({ received }: ExchangeRecord): unknown => pattern.match(received);
    const wait = { method: 'waitForRequest', what, options, matches, explain: () => explain(pattern) };
    return this.wait(wait, ({ received }) => received.recorded);
  }
}
