import { UnmatchedRequestError } from '../diagnostics/errors';
import { printFinding, thrownFinding, type Definition, type Finding } from '../diagnostics/finding';
import { missFinding, refusalFinding, unstubbableFinding } from '../diagnostics/miss-finding';
import type { ReceivedRequest } from '../http/recorded-request';
import { recordResponse } from '../http/recorded-response';
import { withFrames, type CallSite } from '../platform/call-site';
import { isMistake } from '../checks/mistake';
import { newRecord } from '../platform/realm';
import { isAssertionError, isError, isThenable } from '../platform/values';
import { isPreflight, preflightReply } from '../replies/cors';
import { next } from '../replies/next';
import type { PreparedReply } from '../replies/prepared-reply';
import type { Answer } from '../replies/responder';
import { findOwner, scopesOf, type Owner } from './ownership';
import { respondAs } from './reply-site';
import type { Scope } from './scope';
import type { ServerState } from './server-state';
import type { Session } from './session';
import type { ActiveStub } from './stub';
import { listNearMisses } from './suspects';
import type { TestRun } from './test-run';
import type { Transaction } from './transaction';

/** What the transport knows of the way that a request came. */
export interface Route {
  /** It came through `listen()`, which forwards nothing. */
  readonly isPort?: boolean;
  /** It is addressed to a server of this process. */
  readonly isLocal?: boolean;
  /** Its client enforces CORS. */
  readonly needsCors?: boolean;
  /** It is of a kind that only passthrough can serve, such as "a WebSocket". */
  readonly unstubbable?: string;
}

export interface Origination {
  readonly session: Session;
  readonly servers: readonly ServerState[];
  readonly test: TestRun | undefined;
  readonly site: CallSite | undefined;
  readonly maxBodyBytes: number;
  namesOrigin(request: ReceivedRequest['address']): boolean;
}

const NO_RESPONSE = { statusCode: 0, statusText: '', headers: [] };

/** Takes one request to its outcome. */
export class Dispatch {
  readonly #call: Origination;
  readonly #request: ReceivedRequest;
  readonly #route: Route;
  readonly #transaction: Transaction;
  readonly #owner: Owner;
  readonly #scopes: Scope[];
  readonly #declined: ActiveStub[] = [];
  /** Oldest first, and taken from the end. */
  #candidates: Array<readonly [ActiveStub, Scope]> = [];
  #taker: ActiveStub | 'network' | undefined;

  constructor(call: Origination, request: ReceivedRequest, route: Route, transaction: Transaction) {
    this.#call = call;
    this.#request = request;
    this.#route = route;
    this.#transaction = transaction;
    this.#owner = findOwner(call.session, call.servers, call.test, request);
    this.#scopes = scopesOf(call.servers, this.#owner.run);
  }

  start(): void {
    const { recorded, address, refusal = this.#owner.refusal } = this.#request;
    const { isLocal, needsCors, unstubbable } = this.#route;
    const isForLocalServer = isLocal && !this.#call.namesOrigin(address);
    if (isForLocalServer && !this.#request.refusal) {
      // Stubs for any origin must not take what supertest sends to the app. Only a passthrough rule journals it.
      const rule = refusal ? undefined : this.#findPassthrough();
      if (rule) this.#journal();
      return rule ? this.#forward(rule) : this.#transaction.decide({ kind: 'forward' });
    }
    for (const scope of unstubbable ? [] : this.#scopes.toReversed()) {
      for (const stub of scope.candidates(address.path).reverse()) this.#candidates.push([stub, scope]);
    }
    if (needsCors && isPreflight(recorded)) {
      this.#candidates = this.#candidates.filter(([stub]) => stub.definition.pattern.method === 'OPTIONS');
      if (!this.#candidates.some(([stub]) => this.#matches(stub))) {
        return this.#transaction.decide({ kind: 'reply', reply: preflightReply(recorded) });
      }
    }
    this.#journal();
    if (refusal) this.#miss(refusalFinding(this.#request, refusal, this.#frames));
    else this.#offer();
  }

  get #frames(): string[] {
    return this.#call.site?.frames ?? [];
  }

  #journal(): void {
    for (const scope of this.#scopes) scope.journal.add(this.#request);
    if (!this.#scopes.some((scope) => scope.exchangeListeners.length > 0)) return;
    this.#transaction.sent = { chunks: [], room: this.#call.maxBodyBytes, complete: false };
    this.#transaction.onEnd(() => this.#notifyListeners());
  }

  #match(definition: Definition): Record<string, string> | undefined {
    try {
      return definition.pattern.match(this.#request);
    } catch (error) {
      this.#abort('a pattern', error, definition);
      return undefined;
    }
  }

  #matches(stub: ActiveStub): Record<string, string> | undefined {
    return stub.removed || stub.isUsedUp ? undefined : this.#match(stub.definition);
  }

  /** Asks the remaining candidates in turn. Nothing is awaited between a match and the counting of its use. */
  #offer(): void {
    while (this.#candidates.length > 0 && !this.#transaction.cut) {
      const [stub, scope] = this.#candidates.pop()!;
      const params = this.#matches(stub);
      if (params && this.#ask(stub, scope, params)) return;
    }
    const rule = this.#transaction.cut ? undefined : this.#findPassthrough();
    if (rule) return this.#forward(rule);
    // A client that has left in the meantime has still made the request.
    if (this.#transaction.cut) return;
    const { unstubbable, isPort } = this.#route;
    if (unstubbable) return this.#miss(unstubbableFinding(this.#request, unstubbable, !isPort, this.#frames));
    const nearMisses = listNearMisses(this.#call.servers, this.#scopes, this.#declined, !isPort);
    this.#miss(missFinding(this.#request, nearMisses, this.#frames));
  }

  /** False when the stub has declined at once. */
  #ask(stub: ActiveStub, scope: Scope, params: Record<string, string>): boolean {
    const { recorded } = this.#request;
    const respond = stub.take();
    const failed = (error: unknown): void => this.#abort('the reply function', error, stub.definition);
    recorded.params = params;
    let answer: Answer | Promise<Answer> | undefined;
    try {
      answer = this.#call.session.runAs(this.#owner.run, () => respondAs(stub.definition.site, respond, recorded));
    } catch (error) {
      failed(error);
    }
    if (answer === next) {
      this.#decline(stub);
      return false;
    }
    stub.journal.add(this.#request);
    scope.track(this.#transaction);
    if (answer instanceof Promise) {
      this.#transaction.keepAlive();
      answer.then((settled) => {
        if (settled !== next) return this.#deliver(stub, settled);
        stub.journal.remove(this.#request);
        this.#decline(stub);
        this.#offer();
      }, failed);
    } else if (answer) this.#deliver(stub, answer);
    return true;
  }

  #decline(stub: ActiveStub): void {
    stub.giveBack();
    this.#declined.push(stub);
    this.#request.recorded.params = newRecord();
  }

  #deliver(stub: ActiveStub, reply: PreparedReply): void {
    const transaction = this.#transaction;
    this.#taker = stub;
    // An ordinary error in a stream is how a test breaks a connection. A failed assertion must not pass for one.
    transaction.onStreamError = (error) => {
      if (isMistake(error) || isAssertionError(error)) this.#abort('the streamed body', error, stub.definition);
    };
    const send = (): void =>
      transaction.decide(reply.error ? { kind: 'fail', error: reply.error } : { kind: 'reply', reply });
    const isSending = stub.whenReleased(() => {
      if (!reply.delay || transaction.ended) return send();
      // Looked up now, so that the test's fake timers apply.
      const { setTimeout, clearTimeout } = this.#call.session.realm.global;
      const timer = setTimeout(send, reply.delay);
      transaction.onEnd(() => clearTimeout(timer));
    });
    if (!isSending) transaction.keepAlive();
  }

  #findPassthrough(): Scope | undefined {
    if (this.#route.isPort) return undefined;
    const scopes = [...this.#call.servers.map(({ fileScope }) => fileScope), ...this.#scopes];
    // Every rule is asked, because a recorder learns from its predicate which requests are its own.
    const [found] = scopes.filter((scope) => scope.passthroughs.filter((rule) => this.#match(rule)).length > 0);
    return this.#transaction.cut ? undefined : found;
  }

  #forward(scope: Scope): void {
    this.#taker = 'network';
    scope.track(this.#transaction);
    this.#transaction.isForwarded = true;
    this.#transaction.decide({ kind: 'forward' });
  }

  #miss(finding: Finding): void {
    const { recorded } = this.#request;
    const { run, among } = this.#owner;
    this.#call.session.fail(run, { finding, servers: this.#call.servers, miss: recorded, among });
    const error = withFrames(new UnmatchedRequestError(printFinding(finding).join('\n'), recorded), finding.frames);
    this.#transaction.decide({ kind: 'fail', error, explain: true });
  }

  #report(source: string, thrown: unknown, definition: Definition | undefined): void {
    const finding = thrownFinding(source, thrown, this.#request, definition);
    this.#call.session.fail(this.#owner.run, { finding, servers: this.#call.servers });
  }

  /** The user's code has thrown: the test fails with that error, and so does the client. */
  #abort(source: string, thrown: unknown, definition: Definition): void {
    this.#report(source, thrown, definition);
    this.#transaction.end(isError(thrown) ? thrown : new this.#call.session.realm.Error(String(thrown)));
  }

  #notifyListeners(): void {
    if (!this.#taker) return;
    const { head = NO_RESPONSE, chunks, complete } = this.#transaction.sent!;
    const stub = this.#taker === 'network' ? undefined : this.#taker;
    const response = recordResponse(head, Buffer.concat(chunks), complete, this.#call.maxBodyBytes);
    const exchange = Object.assign(newRecord(), { request: this.#request.recorded, response, stub: stub?.handle });
    const failed = (error: unknown): void => this.#report('an onExchange listener', error, stub?.definition);
    for (const listener of this.#scopes.flatMap((scope) => scope.exchangeListeners)) {
      try {
        const result = this.#call.session.runAs(this.#owner.run, () => listener(exchange));
        if (isThenable(result)) result.then(undefined, failed);
      } catch (error) {
        failed(error);
      }
    }
  }
}
