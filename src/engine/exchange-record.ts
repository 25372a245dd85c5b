import type { ReceivedRequest } from '../http/recorded-request';
import { recordResponse, type RecordedResponse, type ResponseHead } from '../http/recorded-response';
import { realNow } from '../platform/clock';
import type { StubDefinition } from '../stubs/stub-definition';
import type { Scope } from './scope';

const NO_RESPONSE = { statusCode: 0, statusText: '', headers: [] };

let count = 0;

/** The one record of a request and what became of it. Journals hold these, and all that reports or records reads them. */
export class ExchangeRecord {
  readonly id = ++count;
  readonly received: ReceivedRequest;
  readonly owner: Scope;
  /** Milliseconds since 1970, on the real clock. */
  readonly startedAt: number;
  /** Set once it has ended. */
  duration: number | undefined;
  outcome: 'pending' | 'stub' | 'passthrough' | 'miss' = 'pending';
  stub: { readonly definition: StubDefinition; readonly handle: object } | undefined;
  head: ResponseHead | undefined;
  /** The reply was broken off at the server's end, as opposed to left by its client. */
  isBrokenOff = false;
  #response: RecordedResponse | undefined;
  readonly #maxBodyBytes: number;
  readonly #chunks: Uint8Array[] = [];
  #size = 0;
  #isComplete = false;

  /** The reply's body is kept up to `maxBodyBytes`. */
  constructor(received: ReceivedRequest, owner: Scope, startedAt: number, maxBodyBytes: number) {
    this.received = received;
    this.owner = owner;
    this.startedAt = startedAt;
    this.#maxBodyBytes = maxBodyBytes;
  }

  /** None of the reply's body has had to be dropped. */
  get hasRoom(): boolean {
    return this.#size <= this.#maxBodyBytes;
  }

  /** Read it once the exchange has ended. */
  get response(): RecordedResponse {
    const body = Buffer.concat(this.#chunks.splice(0));
    return (this.#response ??= recordResponse(this.head ?? NO_RESPONSE, body, this.#isComplete, this.#maxBodyBytes));
  }

  addChunk(chunk: Uint8Array): void {
    this.#size += chunk.length;
    if (this.hasRoom && chunk.length > 0) this.#chunks.push(Buffer.from(chunk));
  }

  end(isReplyWhole: boolean): void {
    this.#isComplete = isReplyWhole && this.hasRoom;
    this.duration = realNow() - this.startedAt;
  }
}
