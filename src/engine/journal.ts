import { receivedLines } from '../diagnostics/received-lines';
import { showText } from '../diagnostics/show-value';
import type { ReceivedRequest, RecordedRequest } from '../http/recorded-request';
import { CompiledPattern } from '../matching/pattern';
import { newArray } from '../platform/realm';
import { Log, type WaitOptions } from './log';

/** The requests of a server or a stub, in arrival order. */
export class Journal extends Log<ReceivedRequest> {
  get requests(): RecordedRequest[] {
    return newArray(this.entries.map(({ recorded }) => recorded));
  }

  /** `explain` says what did arrive, when the wait times out. */
  waitFor(
    given: unknown,
    options: WaitOptions | undefined,
    explain = (pattern: CompiledPattern): string[] => receivedLines(pattern, this.entries),
  ): Promise<RecordedRequest> {
    const pattern = new CompiledPattern(given ?? {});
    const what = given === undefined ? 'a request' : showText(pattern.label, 160);
    const matches = (request: ReceivedRequest): unknown => pattern.match(request);
    const wait = { method: 'waitForRequest', what, options, matches, explain: () => explain(pattern) };
    return this.wait(wait, ({ recorded }) => recorded);
  }
}
