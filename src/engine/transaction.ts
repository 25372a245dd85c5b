import type { ResponseHead } from '../http/recorded-response';
import { keepProcessAlive } from '../platform/clock';
import { currentRealm } from '../platform/realm';
import type { PreparedReply } from '../replies/prepared-reply';

/** The three ways in which a request ends: answered, failed or passed on. Transports carry them out. */
export type Outcome =
  | { readonly kind: 'reply'; readonly reply: PreparedReply }
  | {
      readonly kind: 'fail';
      readonly error: Error;
      /** For a real port, which cannot throw. */ readonly explain?: boolean;
    }
  | { readonly kind: 'forward' };

/** What has gone to the client, kept only while somebody listens. */
export interface Sent {
  head?: ResponseHead;
  readonly chunks: Uint8Array[];
  room: number;
  complete: boolean;
}

export function cutShortError(): Error {
  const error = new (currentRealm().Error)('The stub server was reset or stopped before this request was answered.');
  return Object.assign(error, { code: 'ERR_STUB_RESET' });
}

/** One request, from its arrival until its reply ends. It is all that the engine and a transport share. */
export class Transaction {
  readonly outcome: Promise<Outcome>;
  /** The outcome, for a transport that cannot wait for it. */
  decision: Outcome | undefined;
  ended = false;
  /** A real server's reply is on its way. */
  isForwarded = false;
  /** The error that the engine ended it with, as opposed to its finishing or the client's leaving. */
  cut: Error | undefined;
  sent: Sent | undefined;
  /** Set by the engine, for an error that the reply's stream raises. */
  onStreamError: ((error: unknown) => void) | undefined;
  #decide!: (outcome: Outcome) => void;
  #endListeners: Array<() => void> = [];

  constructor() {
    this.outcome = new Promise((resolve) => (this.#decide = resolve));
  }

  decide(outcome: Outcome): void {
    this.#decide((this.decision ??= outcome));
  }

  onEnd(listener: () => void): void {
    if (this.ended) listener();
    else this.#endListeners.push(listener);
  }

  /** A client that waits for a real server keeps the process running, so one that waits for a stub does too. */
  keepAlive(): void {
    this.onEnd(keepProcessAlive());
  }

  noteHead(head: ResponseHead): void {
    if (this.sent) this.sent.head = head;
  }

  noteChunk(chunk: Uint8Array): void {
    if (this.sent && (this.sent.room -= chunk.length) >= 0) this.sent.chunks.push(Buffer.from(chunk));
  }

  /** The whole reply has been sent. */
  finish(): void {
    if (this.sent && !this.ended) this.sent.complete = this.sent.room >= 0;
    this.end();
  }

  end(cut?: Error): void {
    if (this.ended) return;
    this.ended = true;
    this.cut = cut;
    if (cut) this.decide({ kind: 'fail', error: cut });
    for (const listener of this.#endListeners.splice(0)) listener();
  }
}
