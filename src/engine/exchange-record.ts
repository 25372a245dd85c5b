import type { Finding } from '../diagnostics/finding';
import { BodyCopy } from '../http/body-copy';
import type { ReceivedRequest } from '../http/recorded-request';
import { recordResponse, type RecordedResponse, type ResponseHead } from '../http/recorded-response';
import { realNow } from '../platform/clock';
import type { StubDefinition } from '../stubs/stub-definition';
import { nextId } from './ids';
import type { Log } from './log';
import type { Scope } from './scope';

/** How much of a reply's body a journal keeps. */
export const KEPT_BYTES = 1024 * 1024;

/** It hears of an exchange as that ends, and alone gets more of the reply's body than a journal keeps. */
export type ExchangeListener = (record: ExchangeRecord, response: RecordedResponse) => unknown;

interface TakingStub {
  readonly definition: StubDefinition;
  readonly handle: object;
  readonly journal: Log<ExchangeRecord>;
}

const NO_RESPONSE = { statusCode: 0, statusText: '', headers: [] };

/** The one record of a request and what became of it. Journals hold these, and all that reports or records reads them. */
export class ExchangeRecord {
  readonly id = nextId();
  readonly received: ReceivedRequest;
  readonly owner: Scope;
  /** Milliseconds since 1970, on the real clock. */
  readonly startedAt: number;
  /** Set once it has ended. */
  duration: number | undefined;
  /** Set once its handler has a reply for it, which may still be held or delayed. */
  handler: 'stub' | 'passthrough' | 'miss' | undefined;
  stub: TakingStub | undefined;
  head: ResponseHead | undefined;
  /** Its reply's body. */
  readonly body: BodyCopy;
  /** How it has ended without a whole reply. `fault` is the server's doing, as opposed to the client's or a reset's. */
  ending: 'client left' | 'cut off' | 'fault' | undefined;
  /** Says more of a miss or a fault, such as "fault: reset". */
  note: string | undefined;
  /** The message of the error that has broken off its reply's stream. */
  streamError: string | undefined;
  /** The first failure that it has caused. */
  finding: Finding | undefined;
  /** A listener wants the whole reply, which is then kept as far as `maxBodyBytes` allows. */
  readonly isHeard: boolean;
  readonly #maxBodyBytes: number;

  constructor(received: ReceivedRequest, owner: Scope, startedAt: number, maxBodyBytes: number, isHeard = false) {
    this.received = received;
    this.owner = owner;
    this.startedAt = startedAt;
    this.isHeard = isHeard;
    this.#maxBodyBytes = maxBodyBytes;
    this.body = new BodyCopy(isHeard ? maxBodyBytes : KEPT_BYTES);
  }

  get outcome(): 'stub' | 'passthrough' | 'miss' | 'pending' {
    const isOpen = this.duration === undefined || this.ending === 'cut off';
    if (this.handler !== 'miss' && !this.head && isOpen) return 'pending';
    return this.handler ?? (this.stub ? 'stub' : 'miss');
  }

  /** The reply so far, with at most `maxBytes` of its body. */
  response(maxBytes = Infinity): RecordedResponse {
    const { head = NO_RESPONSE, body, duration, ending } = this;
    const isComplete = duration !== undefined && !ending && body.isWhole && body.size <= maxBytes;
    return recordResponse(head, body.bytes(maxBytes), isComplete, this.#maxBodyBytes);
  }

  end(ending: ExchangeRecord['ending']): void {
    this.ending ??= ending;
    this.duration = realNow() - this.startedAt;
  }
}
