import type { Readable } from 'node:stream';
import { resetError } from '../diagnostics/errors';
import { ClientSignal } from '../http/client-signal';
import type { ResponseHead } from '../http/recorded-response';
import { keepProcessAlive, realNow } from '../platform/clock';
import { engine } from './engine';
import type { ExchangeRecord } from './exchange-record';
import type { Outcome } from './outcome';
import type { Scope } from './scope';
import { contextKeyOf, type Sender } from './sender';
import type { StubTable } from './stub-table';
import type { TestFile } from './test-file';

/** The table whose stub or passthrough rule has taken a request. */
interface Taker {
  readonly table: StubTable;
  readonly owner: Scope;
  readonly outlivesReset: boolean;
}

interface OpenRequests {
  /** Those that a client has begun, and that have not reached the stubs. Some never will. */
  readonly arriving: Set<LiveRequest>;
  /** Those that have a taker, and have not ended. */
  readonly pending: Set<LiveRequest>;
}

const byFile = new WeakMap<TestFile, OpenRequests>();

export function openRequestsOf(file: TestFile): OpenRequests {
  return byFile.get(file) ?? byFile.set(file, { arriving: new Set(), pending: new Set() }).get(file)!;
}

/** One request, from the moment that its client begins it until its reply ends. The engine and the wire share it. */
export class LiveRequest {
  readonly sender: Sender;
  /** The scope of its async context. */
  readonly scope: Scope | undefined;
  readonly startedAt = realNow();
  /** `undefined` when the client has left first. */
  readonly outcome: Promise<Outcome | undefined>;
  readonly client: ClientSignal;
  /** The tables that were reset between its start and its arrival. They are still the ones to answer it. */
  readonly earlierTables: StubTable[] = [];
  /** Its servers were all stopped before it arrived, and `earlierTables` has their tables. */
  isStopped = false;
  /** It has been given to the engine. */
  isSubmitted = false;
  /** The outcome, for an adapter that cannot wait for it. */
  decision: Outcome | undefined;
  taker: Taker | undefined;
  /** Absent until it is journaled. Some requests never are. */
  exchange: ExchangeRecord | undefined;
  /** A real server's reply is on its way, and a listener wants all of it. */
  isBeingRecorded = false;
  isEnded = false;
  /** A reset or a stop has ended it. */
  isCutOff = false;
  /** The error that the engine ended it with, as opposed to its finishing or the client's leaving. */
  abortError: Error | undefined;
  /** Its body, when that is left for the stub to read as it comes. */
  upload: Readable | undefined;
  // Assign these a named function. V8 puts an inline one in its old generation, which then keeps the request alive.
  /** Set while its body is still coming. */
  stopWaitingForBody: (() => void) | undefined;
  /** Set by the engine, for an error that the reply's stream raises. */
  onStreamError: ((error: unknown) => void) | undefined;
  onHead: ((head: ResponseHead) => void) | undefined;
  readonly #open: OpenRequests | undefined;
  /** Dropped once it is called, since Node takes microseconds over a second call. */
  #resolve: ((outcome: Outcome | undefined) => void) | undefined;
  readonly #endListeners: Array<() => void> = [];

  constructor(sender: Sender) {
    this.sender = sender;
    this.outcome = new Promise((resolve) => (this.#resolve = resolve));
    this.client = new ClientSignal();
    if (!('file' in sender)) return;
    this.scope = sender.scope;
    this.client.boundaries = sender.boundaries;
    if (sender.kind === 'process') this.client.fetchOptions = sender.fetch?.options;
    this.#open = openRequestsOf(sender.file);
    this.#open.arriving.add(this);
  }

  get hasFailed(): boolean {
    return this.abortError !== undefined || this.decision?.kind === 'fail';
  }

  /** A request for one operation of this batch. It ends when this does, and a reset of it cuts off both. */
  createPart(): LiveRequest {
    const part = Object.assign(new LiveRequest(this.sender), { isStopped: this.isStopped });
    part.stopExpecting();
    part.earlierTables.push(...this.earlierTables);
    part.onEnd(() => part.isCutOff && this.abort());
    this.onEnd(() => part.end());
    return part;
  }

  /** From now on, a reset of the taker's table ends the request. One that has already happened ends it at once. */
  setTaker(taker: Taker): void {
    this.taker = taker;
    if (this.isStopped || (taker.table.isReset && !taker.outlivesReset)) this.abort();
    if (!this.isEnded) this.#open?.pending.add(this);
  }

  /** No test is to wait for it to reach the stubs: it has, or it never will. */
  stopExpecting(): void {
    this.#open?.arriving.delete(this);
  }

  decide(outcome: Outcome): void {
    this.#settle((this.decision ??= outcome));
  }

  onEnd(listener: () => void): void {
    if (this.isEnded) listener();
    else this.#endListeners.push(listener);
  }

  /** A client that waits for a real server keeps the process running, so one that waits for a stub does too. */
  keepAlive(): void {
    this.onEnd(keepProcessAlive());
  }

  noteHead(head: ResponseHead): void {
    this.onHead?.(head);
    if (this.exchange) this.exchange.head = head;
  }

  /** The whole reply has been sent, with this as the last of its body. */
  finish(lastChunk: Uint8Array): void {
    this.exchange?.body.add(lastChunk);
    this.#end(undefined);
  }

  /** Ends it for a reset or a stop, or with the `error` of a leftover. Nobody may be there to catch either. */
  abort(error?: Error): void {
    if (this.isEnded) return;
    const { sender, scope } = this;
    this.isCutOff = !error;
    const end = (): void => this.end(engine.unhandledErrors.suppress(error ?? resetError(), contextKeyOf(sender)));
    // What the client does about it, such as a retry, is then still that test's.
    if ('file' in sender) sender.file.runAs(scope, end);
    else end();
  }

  /** Ends it without a whole reply. With an error, the client fails with that. */
  end(abortError?: Error): void {
    if (this.isEnded) return;
    this.abortError = abortError;
    if (abortError) this.decide({ kind: 'fail', error: abortError });
    this.#end(this.isCutOff ? 'cut off' : abortError ? 'fault' : 'client left');
  }

  /** Ends it as a network or a server that has failed. */
  breakOff(): void {
    this.#end('fault');
  }

  #settle(outcome: Outcome | undefined): void {
    this.#resolve?.(outcome);
    this.#resolve = undefined;
  }

  #end(ending: ExchangeRecord['ending']): void {
    if (this.isEnded) return;
    this.isEnded = true;
    this.#settle(undefined);
    this.stopExpecting();
    this.#open?.pending.delete(this);
    this.exchange?.end(ending);
    for (const listener of this.#endListeners.splice(0)) listener();
    if (ending) this.client.abort();
  }
}
