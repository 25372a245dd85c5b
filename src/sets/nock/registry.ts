import { EventEmitter } from 'node:events';
import { next, sharedServer, type RecordedRequest, type StubServer } from '../../api';
import { clientOf } from '../../http/recorded-request';
import { realClearTimeout, realSetTimeout } from '../../platform/clock';
import { hooksOf } from '../../set-hooks';
import { PerTest } from '../per-test';
import { findMismatch, isForOrigin, sentOf, type Sent } from './match';
import { replyOf, requestOf, type Wait } from './reply';
import { routeAt, routesOf, takers } from './route';
import { isActive, type Rule } from './rule';

type HostTest = (host: string) => boolean;

/** What one test has told nock, or what the file has outside its tests. */
interface Told {
  readonly rules: Rule[];
  /** Set once `enableNetConnect()` or `disableNetConnect()` has been called. */
  allowsHost?: HostTest;
}

interface TestState extends Told {
  /** Each cancels one delay. */
  readonly delays: Set<() => void>;
}

/** What nock keeps for a process, for one test file. */
class Registry {
  readonly emitter = new EventEmitter();
  isActive = true;
  readonly #server: StubServer;
  readonly #shared: Told = { rules: [] };
  /** The interceptors that finished tests have left. They answer nothing. */
  #leftovers: Rule[] = [];
  /** The tests that have called `disableNetConnect()`. A reset must not open the network to them again. */
  readonly #disconnected = new WeakSet<object>();
  readonly #tests = new PerTest(() => this.#install());

  constructor(server: StubServer) {
    this.#server = server;
    hooksOf(server).useInFile(this.#tests.set);
  }

  /** Those that the caller's requests meet, oldest first. */
  get rules(): Rule[] {
    return this.#rulesOf(this.#tests.current(this.#server));
  }

  /** Those that count as pending or active. Outside a test, as in an `after` hook, that includes the leftovers. */
  get counted(): Rule[] {
    return hooksOf(this.#server).place().isInTest ? this.rules : [...this.#leftovers, ...this.rules];
  }

  removeAll(): void {
    for (const rule of [...this.#leftovers, ...this.rules]) rule.isRemoved = true;
    this.#leftovers = [];
  }

  add(rule: Rule): void {
    this.#tell((told) => told.rules.push(rule));
    const routes = routesOf(() => [rule].filter(isActive));
    routes.unused = () => (rule.uses === 0 ? routeAt(rule) : []);
    hooksOf(this.#server).noteRoutes(routes);
  }

  allow(allowsHost: HostTest | undefined): void {
    const { scope, isInTest } = hooksOf(this.#server).place();
    this.#tell((told) => (told.allowsHost = allowsHost ?? NO_HOST));
    if (isInTest && !allowsHost) this.#disconnected.add(scope);
    else this.#disconnected.delete(scope);
  }

  abortDelays(): void {
    for (const cancel of this.#tests.current(this.#server).delays) cancel();
  }

  #tell(change: (told: Told) => unknown): void {
    const test = this.#tests.current(this.#server);
    change(hooksOf(this.#server).place().isInTest ? test : this.#shared);
    this.#updateRule(test);
  }

  #rulesOf(test: TestState): Rule[] {
    return [...this.#shared.rules, ...test.rules];
  }

  #rulesAt(test: TestState, sent: Sent): Rule[] {
    return this.#rulesOf(test).filter(
      ({ scope, isRemoved }) => this.isActive && !isRemoved && isForOrigin(scope, sent),
    );
  }

  #install(): TestState {
    const test: TestState = { rules: [], delays: new Set() };
    if (this.#disconnected.has(hooksOf(this.#server).place().scope)) test.allowsHost = NO_HOST;
    const routes = routesOf(() => (this.isActive ? this.#rulesOf(test) : []));
    routes.missProperties = (request) =>
      this.#rulesAt(test, sentOf(request)).length > 0
        ? { code: 'ERR_NOCK_NO_MATCH', status: 404, statusCode: 404 }
        : { code: 'ENETUNREACH' };
    hooksOf(this.#server).addRouter((request) => this.#answer(test, request), routes);
    this.#server.onReset(() => void this.#leftovers.push(...test.rules.filter(isActive)));
    this.#updateRule(test);
    return test;
  }

  /** No rule until it could allow something, since what a rule matches is journaled even for a server of this process. */
  #updateRule(test: TestState): void {
    const allowsHost = test.allowsHost ?? this.#shared.allowsHost ?? NO_HOST;
    const mayAllow = allowsHost !== NO_HOST || this.#rulesOf(test).some(({ options }) => options.allowUnmocked);
    const where = (request: RecordedRequest): boolean => this.#mayPass(test, request);
    if (mayAllow || test.allowsHost) hooksOf(this.#server).setOwnRules(mayAllow ? [{ where }] : []);
  }

  /** As in nock, a host that has had an interceptor is reached only with `allowUnmocked`. */
  #mayPass(test: TestState, request: RecordedRequest): boolean {
    const sent = sentOf(request);
    const rules = this.#rulesAt(test, sent);
    if (rules.length > 0) return rules.some(({ options }) => options.allowUnmocked);
    return (test.allowsHost ?? this.#shared.allowsHost ?? NO_HOST)(sent.origin.replace(/^\w+:\/\//, ''));
  }

  #answer(test: TestState, request: RecordedRequest): ReturnType<typeof replyOf> | typeof next {
    if (!this.isActive) return next;
    const sent = sentOf(request);
    const rule = this.#rulesOf(test).find((one) => isActive(one) && !(one.mismatch = findMismatch(one, sent)));
    if (!rule) {
      const req = requestOf(sent);
      this.emitter.emit('no match', req, Reflect.get(req, 'options'), sent.body);
      return next;
    }
    rule.uses++;
    takers.set(clientOf(request), rule);
    return replyOf(rule, sent, request, waitOf(test, request));
  }
}

const NO_HOST: HostTest = () => false;

/** nock's delays are on the real clock. */
function waitOf({ delays }: TestState, request: RecordedRequest): Wait {
  return (ms) =>
    new Promise((resolve) => {
      if (!(ms > 0)) return resolve();
      const cancel = (): void => {
        realClearTimeout(timer);
        delays.delete(cancel);
      };
      const timer = realSetTimeout(() => resolve(cancel()), ms);
      delays.add(cancel);
      request.signal.addEventListener('abort', cancel);
    });
}

const registries = new WeakMap<object, Registry>();

/** That of the test file which is running. */
export function registry(): Registry {
  const server = sharedServer();
  const { file } = hooksOf(server).place();
  if (!registries.has(file)) registries.set(file, new Registry(server));
  return registries.get(file)!;
}
