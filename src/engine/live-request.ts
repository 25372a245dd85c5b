import { ClientSignal } from '../http/client-signal';
import { setCookiesOf } from '../http/cookies';
import { headerValue } from '../http/headers';
import type { RequestHead } from '../http/recorded-request';
import type { ResponseHead } from '../http/recorded-response';
import { urlOf } from '../http/target';
import { keepProcessAlive } from '../platform/clock';
import { currentRealm } from '../platform/realm';
import type { PreparedReply } from '../replies/prepared-reply';
import type { MessageSocket, MessageSocketListener } from '../replies/websocket';
import { runInContext } from './async-context';
import { engine } from './engine';
import type { Sender } from './sender';
import type { StubTable } from './stub-table';
import type { OpenRequest } from './test-file';

/** A WebSocket handshake that a stub has accepted. */
export interface Upgrade {
  readonly kind: 'upgrade';
  readonly protocol: string | undefined;
  open(socket: MessageSocket): MessageSocketListener;
}

/** What becomes of a request: it is answered, failed, passed on or upgraded. The wire carries that out. */
export type Outcome =
  | { readonly kind: 'reply'; readonly reply: PreparedReply }
  | { readonly kind: 'fail'; readonly error: Error; readonly isMiss?: boolean }
  | { readonly kind: 'forward' }
  | Upgrade;

/** What has gone to the client, kept only while somebody listens. */
export interface Sent {
  head?: ResponseHead;
  readonly chunks: Uint8Array[];
  room: number;
  complete: boolean;
}

/** The error for a client that a reset or a stop leaves without an answer. */
export function resetError(): Error {
  const error = new (currentRealm().Error)('The stub server was reset or stopped before this request was answered.');
  return Object.assign(error, { code: 'ERR_STUB_RESET' });
}

/** One request, from the moment that its client begins it until its reply ends. The engine and the wire share it. */
export class LiveRequest implements OpenRequest {
  readonly sender: Sender;
  /** `undefined` when the client has left first. */
  readonly outcome: Promise<Outcome | undefined>;
  readonly clientSignal = new ClientSignal();
  readonly tablesAtReset: StubTable[] = [];
  /** The outcome, for an adapter that cannot wait for it. */
  decision: Outcome | undefined;
  taker: OpenRequest['taker'];
  /** What a retry of it would have in common with it. Set once it has reached the stubs. */
  retryKey: (() => string) | undefined;
  /** It has been given to the engine. */
  isSubmitted = false;
  isEnded = false;
  isStopped = false;
  isBeingRecorded = false;
  /** The error that the engine ended it with, as opposed to its finishing or the client's leaving. */
  abortError: Error | undefined;
  sent: Sent | undefined;
  stopWaitingForBody: (() => void) | undefined;
  /** Set by the engine, for an error that the reply's stream raises. */
  onStreamError: ((error: unknown) => void) | undefined;
  #url: string | undefined;
  #resolve!: (outcome: Outcome | undefined) => void;
  readonly #endListeners: Array<() => void> = [];

  constructor(sender: Sender) {
    this.sender = sender;
    this.clientSignal.fetchOptions = sender.fetchOptions;
    this.clientSignal.boundaries = sender.boundaries;
    this.outcome = new Promise((resolve) => (this.#resolve = resolve));
    sender.file?.arriving.add(this);
  }

  /** From now on, a reset of the taker's table ends the request. One that has already happened ends it at once. */
  setTaker(taker: NonNullable<OpenRequest['taker']>): void {
    this.taker = taker;
    if (this.isStopped || (taker.table.isReset && !taker.outlivesReset)) this.abort();
    if (!this.isEnded) this.sender.file?.pending.add(this);
  }

  /** It is not going to reach the stubs, so no test is to wait for it. */
  stopExpecting(): void {
    this.sender.file?.arriving.delete(this);
  }

  decide(outcome: Outcome): void {
    this.#resolve((this.decision ??= outcome));
  }

  onEnd(listener: () => void): void {
    if (this.isEnded) listener();
    else this.#endListeners.push(listener);
  }

  /** A client that waits for a real server keeps the process running, so one that waits for a stub does too. */
  keepAlive(): void {
    this.onEnd(keepProcessAlive());
  }

  /** Its head with the cookies that its sender has for it. Those that its reply sets will go to that sender. */
  withCookies(head: RequestHead): RequestHead {
    const { cookies } = this.sender;
    if (!cookies) return head;
    const cookie = cookies.headerFor((this.#url = urlOf(head.target)));
    const isAdded = cookie !== '' && headerValue(head.headers, 'cookie') === undefined;
    return isAdded ? { ...head, headers: [...head.headers, ['cookie', cookie]] } : head;
  }

  noteHead(head: ResponseHead): void {
    for (const setCookie of this.#url ? setCookiesOf(head.headers) : [])
      this.sender.cookies!.store(this.#url!, setCookie);
    if (this.sent) this.sent.head = head;
  }

  noteChunk(chunk: Uint8Array): void {
    if (!this.sent) return;
    if ((this.sent.room -= chunk.length) >= 0) this.sent.chunks.push(Buffer.from(chunk));
    else this.clientSignal.isCutOff = true;
  }

  /** The whole reply has been sent. */
  finish(): void {
    if (this.sent && !this.isEnded) this.sent.complete = this.sent.room >= 0;
    this.#end(true);
  }

  /** The whole reply has been handed over at once. */
  finishWith(head: ResponseHead, body: Uint8Array): void {
    this.noteHead(head);
    this.noteChunk(body);
    this.finish();
  }

  /** Ends it for a reset or a stop. */
  abort(): void {
    if (this.isEnded) return;
    const { file, scope, contextKey } = this.sender;
    if (this.retryKey) scope?.noteAborted(this.retryKey());
    const end = (): void => this.end(engine.unhandledErrors.suppress(resetError(), contextKey));
    // What the client does about it, such as a retry, is then still that test's.
    if (!file) return end();
    const isAfterClose = this.sender.isAfterClose || (this.decision?.kind === 'upgrade' && scope?.isEnding);
    if (isAfterClose) runInContext({ fileRef: file.ref, scope, isAfterClose }, end);
    else file.runAs(scope, end);
  }

  /** Ends it without a whole reply. With an error, the client fails with that. */
  end(abortError?: Error): void {
    if (this.isEnded) return;
    this.abortError = abortError;
    if (abortError) this.decide({ kind: 'fail', error: abortError });
    this.#end(false);
  }

  #end(isComplete: boolean): void {
    if (this.isEnded) return;
    this.isEnded = true;
    this.#resolve(undefined);
    this.sender.file?.arriving.delete(this);
    this.sender.file?.pending.delete(this);
    for (const listener of this.#endListeners.splice(0)) listener();
    if (!isComplete) this.clientSignal.abort();
  }
}
