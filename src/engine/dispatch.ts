import { isMistake } from '../checks/mistake';
import { missError } from '../diagnostics/errors';
import { thrownFinding, type Definition, type Finding } from '../diagnostics/finding';
import { missFinding, refusalFinding, unstubbableFinding } from '../diagnostics/miss-finding';
import { applyDecoder, batchOf, type ReceivedRequest } from '../http/recorded-request';
import { recordResponse } from '../http/recorded-response';
import { tooLarge } from '../http/refusal';
import type { CompiledPattern } from '../matching/pattern';
import { newRecord } from '../platform/realm';
import { ignore, isAssertionError, isError, isThenable } from '../platform/values';
import { isPreflight, preflightReply } from '../replies/cors';
import { next } from '../replies/next';
import { prepareFields, type PreparedReply } from '../replies/prepared-reply';
import type { Answer } from '../replies/responder';
import { joinOutcomes } from './batch';
import { isNamedByStub } from './is-ours';
import { LiveRequest, type Outcome, type Upgrade } from './live-request';
import { listNearMisses } from './near-misses';
import { findOwner, isQuietMatch, wouldTake, type Ownership } from './ownership';
import type { Failure } from './scope';
import type { ActiveStub } from './stub';
import type { PassthroughRule, StubTable } from './stub-table';
import type { TestFile } from './test-file';
import type { ConnectionHost } from './websocket-connection';
import { ActiveWebSocketStub } from './websocket-stub';

/** What the engine needs to know of a request besides its content. */
export interface DispatchOptions {
  /** It is addressed to a server of this process. */
  readonly staysInProcess?: boolean;
  /** Its client enforces CORS. */
  readonly needsCors?: boolean;
  /** It is of a kind that only passthrough can serve, such as "a CONNECT tunnel". */
  readonly unstubbable?: string;
  /** No test has asked for it, so if nobody takes it, it gets a 404 and is no miss. */
  readonly isIncidental?: boolean;
  /** It is one operation of a GraphQL batch, which cannot be passed on alone. */
  readonly isInBatch?: boolean;
  /** Its body is still coming, and only passthrough rules are asked. Calls back when the request can be journaled. */
  readonly onBodyEnd?: (listener: () => void) => void;
}

const NO_RESPONSE = { statusCode: 0, statusText: '', headers: [] };

/** Takes one request to its outcome. */
export class Dispatch {
  readonly #file: TestFile;
  readonly #request: LiveRequest;
  readonly #received: ReceivedRequest;
  readonly #options: DispatchOptions;
  readonly #ownership: Ownership;
  readonly #tables: StubTable[];
  readonly #declined: ActiveStub[] = [];
  /** Oldest first, and taken from the end. */
  #candidates: Array<readonly [ActiveStub, StubTable]> = [];
  #handler: ActiveStub | 'network' | undefined;

  constructor(file: TestFile, request: LiveRequest, received: ReceivedRequest, options: DispatchOptions) {
    const { sender, tablesAtReset } = request;
    this.#file = file;
    this.#request = request;
    this.#received = received;
    this.#options = options;
    this.#ownership = tablesAtReset[0] ? { owner: tablesAtReset[0].scope } : findOwner(file, sender, received);
    this.#tables = request.isStopped ? tablesAtReset : sender.tablesOf(this.#ownership.owner, tablesAtReset);
  }

  start(): void {
    const { recorded, address } = this.#received;
    const { staysInProcess, needsCors, unstubbable, onBodyEnd, isIncidental } = this.#options;
    if (staysInProcess && !this.#received.refusal && !isNamedByStub(this.#tables, address)) {
      // Only a passthrough rule has such a request journaled.
      const isJournaled = !this.#ownership.refusal && this.#tryPassthrough(() => this.#journal());
      if (!isJournaled) this.#request.decide({ kind: 'forward' });
      return;
    }
    for (const table of unstubbable || onBodyEnd ? [] : this.#tables.toReversed()) {
      for (const stub of table.candidates(address).reverse()) this.#candidates.push([stub, table]);
    }
    if (needsCors && isPreflight(recorded)) {
      this.#candidates = this.#candidates.filter(([stub]) => stub.definition.pattern.method === 'OPTIONS');
      if (!this.#candidates.some(([stub]) => this.#matches(stub))) {
        return this.#request.decide({ kind: 'reply', reply: preflightReply(recorded) });
      }
    }
    if (isIncidental && !wouldTake([...this.#tables, ...this.#request.sender.fileTables], this.#received)) {
      return this.#request.decide({ kind: 'reply', reply: prepareFields({ statusCode: 404 }) });
    }
    const parts = this.#partsToAnswer();
    if (parts) return this.#answerBatch(parts);
    this.#journal();
    const { refusal = this.#ownership.refusal } = this.#received;
    if (refusal) this.#miss(refusalFinding(this.#received, refusal, this.#request.sender.frames));
    else this.#offer();
  }

  /** The operations of a GraphQL batch, if a stub is for one of them and no newer stub takes the batch whole. */
  #partsToAnswer(): ReceivedRequest[] | undefined {
    const parts = this.#ownership.refusal ? undefined : batchOf(this.#received);
    if (!parts) return undefined;
    const taken = new Set<ReceivedRequest>();
    for (const [{ definition, removed, isUsedUp }] of this.#candidates.toReversed()) {
      if (removed || isUsedUp) continue;
      const patterns = definition.routes?.named ?? [definition.pattern];
      const takes = (pattern: CompiledPattern): boolean => !pattern.hasGraphql && isQuietMatch(pattern, this.#received);
      if (taken.size === 0 && patterns.some(takes)) return undefined;
      for (const pattern of patterns.filter(({ hasGraphql }) => hasGraphql)) {
        for (const part of parts) if (isQuietMatch(pattern, part)) taken.add(part);
      }
    }
    const mayPass = this.#rules().some(({ rule }) => isQuietMatch(rule.pattern, this.#received));
    return taken.size >= (mayPass ? parts.length : 1) ? parts : undefined;
  }

  #answerBatch(parts: readonly ReceivedRequest[]): void {
    const whole = this.#request;
    const requests = parts.map((part) => {
      const request = new LiveRequest(whole.sender);
      request.stopExpecting();
      request.tablesAtReset.push(...whole.tablesAtReset);
      Object.assign(request, { isStopped: whole.isStopped, retryKey: whole.retryKey });
      whole.onEnd(() => request.end());
      new Dispatch(this.#file, request, part, { ...this.#options, isInBatch: true }).start();
      return request;
    });
    void joinOutcomes(requests).then((outcome) => outcome && whole.decide(outcome));
  }

  #rules(): Array<{ rule: PassthroughRule; table: StubTable }> {
    const { sender } = this.#request;
    if (!sender.mayForward || this.#options.isInBatch) return [];
    const tables = [...new Set([...sender.fileTables, ...this.#tables])];
    return tables.flatMap((table) => table.passthroughs.map((rule) => ({ rule, table })));
  }

  #journal(): void {
    const add = (): void => {
      // The newest has the last word, as with stubs.
      for (const { decoders } of this.#tables.toReversed()) {
        for (const decode of decoders) applyDecoder(this.#received, decode, this.#request.sender.maxBodyBytes);
      }
      for (const { journal } of this.#tables) journal.add(this.#received);
    };
    if (this.#options.onBodyEnd) this.#options.onBodyEnd(add);
    else add();
    if (!this.#tables.some((table) => table.exchangeListeners.length > 0)) return;
    this.#request.sent = { chunks: [], room: this.#request.sender.maxBodyBytes, complete: false };
    this.#request.onEnd(() => this.#notifyListeners());
  }

  #match(definition: Definition): Record<string, string> | undefined {
    try {
      return definition.pattern.match(this.#received);
    } catch (error) {
      this.#failWith('a pattern', error, definition);
      return undefined;
    }
  }

  #matches(stub: ActiveStub): Record<string, string> | undefined {
    return stub.removed || stub.isUsedUp ? undefined : this.#match(stub.definition);
  }

  /** Asks the remaining candidates in turn. Nothing is awaited between a match and the counting of its use. */
  #offer(): void {
    const request = this.#request;
    while (this.#candidates.length > 0 && !request.abortError) {
      const [stub, table] = this.#candidates.pop()!;
      const params = this.#matches(stub);
      if (params && this.#ask(stub, table, params)) return;
    }
    // A client that has merely left in the meantime has still made the request.
    if (request.abortError || this.#tryPassthrough()) return;
    const { frames, mayForward, fileTables } = request.sender;
    const { unstubbable } = this.#options;
    if (unstubbable) return this.#miss(unstubbableFinding(this.#received, unstubbable, mayForward, frames));
    const all = listNearMisses(this.#received.recorded, this.#tables, fileTables, this.#declined);
    const nearMisses = mayForward ? all : all.filter(({ status }) => status !== 'passthrough');
    const properties = this.#declined.map(({ definition }) =>
      definition.routes?.missProperties?.(this.#received.recorded),
    );
    this.#miss(missFinding(this.#received, nearMisses, frames), properties.find(Boolean));
  }

  /** False when the stub has declined at once. */
  #ask(stub: ActiveStub, table: StubTable, params: Record<string, string>): boolean {
    const { recorded } = this.#received;
    const { owner } = this.#ownership;
    const respond = stub.take();
    const failed = (error: unknown): void => this.#failWith('the reply function', error, stub.definition);
    recorded.params = params;
    let answer: Answer | Promise<Answer> | undefined;
    try {
      answer = this.#file.runAs(owner, () => respond(recorded));
    } catch (error) {
      failed(error);
    }
    if (answer === next) {
      this.#decline(stub);
      return false;
    }
    stub.journal.add(this.#received);
    this.#request.setTaker({ table, owner, outlivesReset: false });
    if (answer instanceof Promise) {
      this.#request.keepAlive();
      answer.then((settled) => {
        if (settled !== next) return this.#deliver(stub, settled);
        stub.journal.remove(this.#received);
        this.#decline(stub);
        this.#offer();
      }, failed);
    } else if (answer) this.#deliver(stub, answer);
    return true;
  }

  #decline(stub: ActiveStub): void {
    stub.giveBack();
    this.#declined.push(stub);
    this.#received.recorded.params = newRecord();
  }

  #deliver(stub: ActiveStub, reply: PreparedReply): void {
    const request = this.#request;
    this.#handler = stub;
    // An ordinary error in a stream is how a test breaks a connection. A failed assertion must not pass for one.
    request.onStreamError = (error) => {
      if (isMistake(error) || isAssertionError(error)) this.#failWith('the streamed body', error, stub.definition);
    };
    const send = (): void => request.decide(this.#outcomeOf(stub, reply));
    const isSending = stub.whenReleased(() => {
      if (!reply.delay || request.isEnded) return send();
      // Looked up now, so that the test's fake timers apply.
      const { setTimeout, clearTimeout } = this.#file.realm.global;
      const timer = setTimeout(send, reply.delay);
      request.onEnd(() => clearTimeout(timer));
    });
    if (!isSending) request.keepAlive();
  }

  #outcomeOf(stub: ActiveStub, reply: PreparedReply): Outcome {
    const { definition } = stub;
    if (!(stub instanceof ActiveWebSocketStub) || !definition.webSocket?.accepts) {
      return reply.error ? { kind: 'fail', error: reply.error } : { kind: 'reply', reply };
    }
    const host: ConnectionHost = {
      call: (source, callback, onError) => this.#call(source, callback, definition, onError),
      refuseTooLarge: () => {
        const { maxBodyBytes, frames } = this.#request.sender;
        const reason = tooLarge('One of its messages', maxBodyBytes);
        this.#fail({ finding: refusalFinding(this.#received, reason, frames), miss: this.#received.recorded });
      },
    };
    const open: Upgrade['open'] = (socket) => stub.accept(this.#received.recorded, socket, host);
    return { kind: 'upgrade', protocol: definition.webSocket.protocol, open };
  }

  /** False when no rule has taken the request or failed on it. `beforeForward` is called if one lets it out. */
  #tryPassthrough(beforeForward?: () => void): boolean {
    const request = this.#request;
    const matching = this.#rules().filter(({ rule }) => this.#match(rule));
    for (const { rule } of matching) {
      try {
        rule.onForward?.(this.#received.recorded);
      } catch (error) {
        this.#failWith('a recorder', error, rule);
      }
    }
    if (request.abortError) return true;
    if (!matching[0]) return false;
    const { table } = matching[0];
    const outlivesReset = table.scope.kind === 'file' && this.#file.runner !== undefined;
    beforeForward?.();
    this.#handler = 'network';
    request.setTaker({ table, owner: this.#ownership.owner, outlivesReset });
    request.isBeingRecorded = request.sent !== undefined;
    request.decide({ kind: 'forward' });
    return true;
  }

  #miss(finding: Finding, properties?: object): void {
    const { recorded } = this.#received;
    const { owner, among } = this.#ownership;
    const { sender, tablesAtReset } = this.#request;
    const servers = [...sender.servers, ...tablesAtReset.map(({ server }) => server)];
    // Without a runner a reset forgets the failures so far, and this request began before it.
    const isForgotten = !this.#file.runner && tablesAtReset.length > 0;
    if (!isForgotten) this.#file.fail(owner, { finding, servers, miss: recorded, among });
    this.#request.decide({
      kind: 'fail',
      error: Object.assign(missError(finding, recorded), properties),
      isMiss: true,
    });
  }

  #report(source: string, thrown: unknown, definition: Definition | undefined): void {
    this.#fail({ finding: thrownFinding(source, thrown, this.#received, definition) });
  }

  #fail(failure: Omit<Failure, 'servers'>): void {
    this.#file.fail(this.#ownership.owner, { ...failure, servers: this.#tables.map(({ server }) => server) });
  }

  /** Runs the user's callback as the request's owner. An error from it, now or later, fails that test. */
  #call(source: string, callback: () => unknown, definition: Definition | undefined, onError = ignore): void {
    const failed = (error: unknown): void => {
      // Such as a wait that the reset has cancelled.
      if (this.#file.unhandledErrors.isSuppressed(error)) return;
      this.#report(source, error, definition);
      onError();
    };
    try {
      const result = this.#file.runAs(this.#ownership.owner, callback);
      if (isThenable(result)) result.then(undefined, failed);
    } catch (error) {
      failed(error);
    }
  }

  /** The user's code has thrown: the test fails with that error, and so does the client. */
  #failWith(source: string, thrown: unknown, definition: Definition): void {
    if (this.#request.clientSignal.isCauseOf(thrown)) return;
    this.#report(source, thrown, definition);
    this.#request.end(isError(thrown) ? thrown : new this.#file.realm.Error(String(thrown)));
  }

  #notifyListeners(): void {
    if (!this.#handler) return;
    const { head = NO_RESPONSE, chunks, complete } = this.#request.sent!;
    const stub = this.#handler === 'network' ? undefined : this.#handler;
    const response = recordResponse(head, Buffer.concat(chunks), complete, this.#request.sender.maxBodyBytes);
    const exchange = Object.assign(newRecord(), { request: this.#received.recorded, response, stub: stub?.handle });
    for (const listener of this.#tables.flatMap((table) => table.exchangeListeners)) {
      this.#call('an onExchange listener', () => listener(exchange), stub?.definition);
    }
  }
}
