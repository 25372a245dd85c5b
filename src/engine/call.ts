import { UnmatchedRequestError } from '../diagnostics/errors';
import { printFinding } from '../diagnostics/finding';
import { refusalFinding } from '../diagnostics/miss-finding';
import type { Refusal } from '../http/refusal';
import {
  addressOfTarget,
  receiveRequest,
  type Address,
  type ReceivedRequest,
  type RequestHead,
} from '../http/recorded-request';
import type { Target } from '../http/target';
import { CallSite, withFrames } from '../platform/call-site';
import { excuse } from '../platform/excuse';
import { ignore } from '../platform/values';
import { currentContext } from './async-context';
import { Dispatch, type Origination, type Route } from './dispatch';
import { scopesOf } from './ownership';
import type { Scope } from './scope';
import { DEFAULT_MAX_BODY_BYTES } from './server-options';
import type { ServerState } from './server-state';
import type { Session } from './session';
import type { TestRun } from './test-run';
import { cutShortError, Transaction } from './transaction';

/** A client's attempt to send, captured where it began, which is where its test and its source line are known. */
export abstract class Call {
  abstract readonly maxBodyBytes: number;
  /** The servers that it began under have all been stopped. */
  abstract readonly isOrphaned: boolean;

  /** Whether a request to a server of this process is any business of the stubs. */
  abstract claims(target: Target): boolean;

  /** Who might take a request, before its body is known. */
  abstract prospect(head: RequestHead, route: Route): 'network' | 'stub' | 'nobody';

  /** Calls `listener` as the call's test ends, unless the returned function has been called by then. */
  abstract onTestEnd(listener: () => void): () => void;

  protected abstract dispatch(request: ReceivedRequest, route: Route, transaction: Transaction): void;

  send(head: RequestHead, body: Buffer | Refusal, route: Route): Transaction {
    const transaction = new Transaction();
    const request = receiveRequest(head, body, this.maxBodyBytes);
    if (request instanceof Promise) void request.then((decoded) => this.dispatch(decoded, route, transaction));
    else this.dispatch(request, route, transaction);
    return transaction;
  }
}

const REQUEST_DEPTH = 30;

export class SessionCall extends Call implements Origination {
  readonly session: Session;
  readonly test: TestRun | undefined;
  readonly site: CallSite | undefined;
  readonly #port: ServerState | undefined;

  /** A call through the real port of a server is for that server alone, and comes from no test. */
  constructor(session: Session, port?: ServerState) {
    super();
    this.session = session;
    this.#port = port;
    this.test = port ? undefined : session.contextTest();
    this.site = port ? undefined : new CallSite(REQUEST_DEPTH);
    session.countArriving(this.test, 1);
  }

  get servers(): readonly ServerState[] {
    return this.#port ? [this.#port] : this.session.started;
  }

  get isOrphaned(): boolean {
    return this.servers.length === 0;
  }

  get maxBodyBytes(): number {
    return this.servers.find(({ options }) => options.maxBodyBytes)?.options.maxBodyBytes ?? DEFAULT_MAX_BODY_BYTES;
  }

  namesOrigin(address: Address): boolean {
    return this.#scopes().some(({ stubs }) =>
      stubs.some(({ removed, definition }) => !removed && definition.pattern.url?.namesOrigin(address)),
    );
  }

  claims(target: Target): boolean {
    const address = addressOfTarget(target);
    return this.#mayPass(address) || this.namesOrigin(address);
  }

  prospect({ method, target }: RequestHead, { isLocal }: Route): 'network' | 'stub' | 'nobody' {
    const address = addressOfTarget(target);
    if (this.#mayPass(address) || (isLocal && !this.namesOrigin(address))) return 'network';
    const patterns = this.#scopes()
      .flatMap((scope) => scope.candidates(address.path))
      .map(({ definition }) => definition.pattern);
    return patterns.some((pattern) => (pattern.method ?? method) === method && pattern.matchUrl(address))
      ? 'stub'
      : 'nobody';
  }

  onTestEnd(listener: () => void): () => void {
    const upload = { test: this.test, listener };
    this.session.uploads.add(upload);
    return () => this.session.uploads.delete(upload);
  }

  protected dispatch(request: ReceivedRequest, route: Route, transaction: Transaction): void {
    this.session.countArriving(this.test, -1);
    if (this.isOrphaned) transaction.end(excuse(cutShortError()));
    else new Dispatch(this, request, route, transaction).start();
  }

  #mayPass(address: Address): boolean {
    const scopes = [...this.#scopes(), ...this.servers.map(({ fileScope }) => fileScope)];
    return scopes.some(({ passthroughs }) => passthroughs.some(({ pattern }) => pattern.matchUrl(address)));
  }

  #scopes(): Scope[] {
    return this.session.possibleOwners(this.test).flatMap((run) => scopesOf(this.servers, run));
  }
}

/** From a timer that has outlived its test file. There is no test left to fail, but it is not sent. */
class AfterFileCall extends Call {
  readonly maxBodyBytes = DEFAULT_MAX_BODY_BYTES;
  readonly isOrphaned = false;
  readonly #site = new CallSite(REQUEST_DEPTH);

  claims(): boolean {
    return false;
  }

  prospect(): 'nobody' {
    return 'nobody';
  }

  onTestEnd(): () => void {
    return ignore;
  }

  protected dispatch(request: ReceivedRequest, _route: Route, transaction: Transaction): void {
    const reason = 'Its test file had finished. Await the request, or stop the timer or poller that sends it.';
    const finding = refusalFinding(request, reason, this.#site.frames);
    const error = withFrames(new UnmatchedRequestError(printFinding(finding).join('\n')), finding.frames);
    process.stderr.write(`stubwright: ${error.stack}\n`);
    transaction.end(excuse(error));
  }
}

// Weak, because a runner may drop a file without telling us.
let intercepting: WeakRef<Session> | undefined;

export function setInterceptingSession(session: Session | undefined): void {
  intercepting = session && new WeakRef(session);
}

export function interceptingSession(): Session | undefined {
  const session = intercepting?.deref();
  return session?.runner?.isOver() ? undefined : session;
}

function outlivesItsFile(session: Session | undefined): boolean {
  const file = currentContext()?.file;
  const fileSession = file?.session.deref();
  if (!file || (session && fileSession === session)) return false;
  return file.closed || !fileSession?.runner || fileSession.runner.isOver();
}

export function isIntercepting(): boolean {
  return interceptingSession() !== undefined || outlivesItsFile(undefined);
}

/** Called by a transport as a client starts a request. `undefined` means that it is none of our business. */
export function beginCall(): Call | undefined {
  const session = interceptingSession();
  return outlivesItsFile(session) ? new AfterFileCall() : session && new SessionCall(session);
}
