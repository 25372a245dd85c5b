import { check, FUNCTION, type Rule } from './checks/rules';
import { createSetHooks } from './create-set-hooks';
import { engine } from './engine/engine';
import { exchangeOf, recordedExchangeOf, type Exchange, type RecordedExchange } from './engine/exchange';
import type { RequestWaitOptions } from './engine/log';
import { resetServer } from './engine/reset';
import { checkServerOptions, type StubServerOptions } from './engine/server-options';
import { ServerState } from './engine/server-state';
import { stopServer } from './engine/start-stop';
import { JOURNAL, type JournalView, type Stub } from './engine/stub';
import type { TestFile } from './engine/test-file';
import { takeFailures, takeUnmatched, throwFailures } from './engine/verification';
import type { WebSocketConnection } from './engine/websocket-connection';
import { ActiveWebSocketStub, type WebSocketStub } from './engine/websocket-stub';
import type { RecordedRequest } from './http/recorded-request';
import { interception } from './intercept/interception';
import { Base, type BasePattern } from './matching/base';
import type { OpenapiMethods } from './openapi-methods';
import { CallSite } from './platform/call-site';
import { newArray } from './platform/realm';
import { callerSite, REGISTRAR, Registrar, registrarOf } from './registrar';
import type { TypedReply } from './replies/sequence';
import type { ReplyFields } from './replies/types';
import { transcriptOf, type TranscriptOptions } from './reports/transcript';
import type { ScopedMethods } from './scoped-methods';
import { SET_HOOKS } from './set-hooks';
import { methodsAt } from './stub-methods';
import { defineStub, defineWebSocketStub, type StubOptions, type WebSocketOptions } from './stubs/stub-definition';
import type { TypedPattern } from './types/typed-pattern';
import { listen, type Listener, type ListenOptions } from './wire/port';

const HANDLER_SET: Rule = [
  'a handler set, which is a function of the server (await one that is loading, and wrap msw handlers in fromMsw())',
  FUNCTION[1],
];

/**
 * A function that adds stubs to a server: the one extension point.
 *
 * @example
 * const health: HandlerSet<Stub> = (server) => server.mockGet('/health', { body: { ok: true } });
 * stubServer.use(health);
 */
export type HandlerSet<Result = unknown> = (server: StubServer) => Result;

/**
 * Answers the HTTP requests of this process from stubs, and refuses all others. Most tests use the shared `stubServer`.
 *
 * @example
 * const server = new StubServer({ baseUrl: 'http://localhost:3000' });
 * server.mockGet('/api/users/:id', { body: { name: 'Alice' } });
 * await fetch('/api/users/1');
 * server.verify();
 * server.stop();
 */
export class StubServer {
  readonly #registrar: Registrar;
  readonly #file: TestFile;
  readonly #state: ServerState;

  constructor(options?: StubServerOptions) {
    const registrar = registrarOf(Object(options) as object) ?? new Registrar(engine.currentFile, new ServerState());
    [this.#registrar, this.#file, this.#state] = [registrar, registrar.file, registrar.state];
    this.configure(options ?? {});
    Object.defineProperty(this, REGISTRAR, { value: registrar });
    // The entry makes the shared server as it loads, so that is the first.
    this.#file.guard ??= this.#state;
    const view = (): JournalView => ({ journal: registrar.table().journal, explainEmpty: () => undefined });
    Object.defineProperty(this, JOURNAL, { value: view });
    Object.defineProperty(this, SET_HOOKS, { value: createSetHooks(this, registrar) });
  }

  /** Every request of this test in arrival order, matched or not. */
  get requests(): RecordedRequest[] {
    return this.#registrar.table().journal.requests;
  }

  /** One for each of `requests`, with what has become of it. */
  get exchanges(): RecordedExchange[] {
    return newArray(this.#registrar.table().journal.entries.map(recordedExchangeOf));
  }

  /**
   * The exchanges as masked text, which is the same on every run.
   *
   * @example
   * expect(stubServer.transcript({ headers: ['content-type'] })).toMatchInlineSnapshot();
   */
  transcript(options?: TranscriptOptions): string {
    return transcriptOf(this.#registrar.table().journal.entries, options);
  }

  /** Sets the given options and keeps the others. They outlive `reset()`. */
  configure(options: StubServerOptions): void {
    checkServerOptions(options);
    this.#state.options = { ...this.#state.options, ...options };
  }

  /** Begins to intercept. Adding a stub does this too, unless the server is listening on a port. */
  start(): void {
    this.#registrar.start();
  }

  /**
   * Stops intercepting, ends pending replies and closes its ports. The last server to stop restores every global.
   * Under a runner entry, it lasts as long as the test, `describe` block or file that calls it.
   */
  stop(): void {
    // A call that comes after its scope has ended must not open the network to whatever is running then.
    if (this.#file.contextScope()?.isFinished) return;
    stopServer(this.#file, this.#state, this.#file.callerScope());
    interception.update(this.#file);
  }

  /**
   * Stubs the method that the pattern names, or any method. The newest matching stub answers.
   *
   * @example
   * stubServer.mock('POST /orders', { statusCode: 201 }, { times: 1 });
   */
  mock<Body = unknown, ReplyBody = unknown, Url extends string = string>(
    pattern: TypedPattern<Body, Url>,
    reply?: TypedReply<Body, ReplyBody, Url>,
    options?: StubOptions,
  ): Stub<Body> {
    return this.#add(undefined, pattern, reply, options);
  }

  /**
   * @example
   * stubServer.mockGet('/api/users/123', { body: { id: 123, name: 'Alice' } });
   */
  mockGet<Body = unknown, ReplyBody = unknown, Url extends string = string>(
    pattern: TypedPattern<Body, Url>,
    reply?: TypedReply<Body, ReplyBody, Url>,
    options?: StubOptions,
  ): Stub<Body> {
    return this.#add('GET', pattern, reply, options);
  }

  /**
   * @example
   * stubServer.mockPost<{ name: string }>('/api/users', ({ body }) => ({ statusCode: 201, body: { id: 1, ...body } }));
   */
  mockPost<Body = unknown, ReplyBody = unknown, Url extends string = string>(
    pattern: TypedPattern<Body, Url>,
    reply?: TypedReply<Body, ReplyBody, Url>,
    options?: StubOptions,
  ): Stub<Body> {
    return this.#add('POST', pattern, reply, options);
  }

  mockPut<Body = unknown, ReplyBody = unknown, Url extends string = string>(
    pattern: TypedPattern<Body, Url>,
    reply?: TypedReply<Body, ReplyBody, Url>,
    options?: StubOptions,
  ): Stub<Body> {
    return this.#add('PUT', pattern, reply, options);
  }

  mockDelete<Body = unknown, ReplyBody = unknown, Url extends string = string>(
    pattern: TypedPattern<Body, Url>,
    reply?: TypedReply<Body, ReplyBody, Url>,
    options?: StubOptions,
  ): Stub<Body> {
    return this.#add('DELETE', pattern, reply, options);
  }

  mockPatch<Body = unknown, ReplyBody = unknown, Url extends string = string>(
    pattern: TypedPattern<Body, Url>,
    reply?: TypedReply<Body, ReplyBody, Url>,
    options?: StubOptions,
  ): Stub<Body> {
    return this.#add('PATCH', pattern, reply, options);
  }

  mockHead<Body = unknown, ReplyBody = unknown, Url extends string = string>(
    pattern: TypedPattern<Body, Url>,
    reply?: TypedReply<Body, ReplyBody, Url>,
    options?: StubOptions,
  ): Stub<Body> {
    return this.#add('HEAD', pattern, reply, options);
  }

  mockOptions<Body = unknown, ReplyBody = unknown, Url extends string = string>(
    pattern: TypedPattern<Body, Url>,
    reply?: TypedReply<Body, ReplyBody, Url>,
    options?: StubOptions,
  ): Stub<Body> {
    return this.#add('OPTIONS', pattern, reply, options);
  }

  /**
   * Accepts WebSocket handshakes, or with a reply in place of the function, refuses them.
   *
   * @example
   * stubServer.mockWebSocket('wss://chat.test/rooms/:id', (connection) => connection.send({ type: 'welcome' }));
   */
  mockWebSocket<Body = unknown>(
    pattern: TypedPattern,
    onConnection?: ((connection: WebSocketConnection<Body>) => unknown) | ReplyFields | Response,
    options?: WebSocketOptions,
  ): WebSocketStub<Body> {
    const definition = defineWebSocketStub(pattern, onConnection, options, callerSite());
    return this.#registrar.addStub(definition, ActiveWebSocketStub) as WebSocketStub<Body>;
  }

  /**
   * The first or `nth` matching request, past or future. After `timeout` it rejects, and shows what did arrive.
   *
   * @example
   * const { body } = await stubServer.waitForRequest('POST /events');
   */
  waitForRequest<Body = unknown, Url extends string = string>(
    pattern?: TypedPattern<Body, Url>,
    options?: RequestWaitOptions,
  ): Promise<RecordedRequest<Body>> {
    return this.#registrar.table().journal.waitFor(pattern, options) as Promise<RecordedRequest<Body>>;
  }

  /** Throws one `VerificationError` for all misses, thrown errors and unused required stubs. Each is reported once. */
  verify(): void {
    throwFailures(takeFailures(this.#file, this.#state, this.#file.callerScope()), () => new CallSite(20).frames);
  }

  /**
   * Returns the unmatched requests and forgives them.
   *
   * @example
   * await expect(fetch('/nowhere')).rejects.toThrow();
   * expect(stubServer.takeUnmatched()).toHaveLength(1);
   */
  takeUnmatched(): RecordedRequest[] {
    return newArray(takeUnmatched(this.#file, this.#state, this.#file.callerScope()));
  }

  /** Drops this test's stubs, journal and listeners, and ends its pending replies. Under a runner it hides no failure. */
  reset(): void {
    // Among several running tests, a caller that is none of them has nothing of its own to reset.
    const scope = this.#file.findCallerScope();
    if (!scope) return;
    resetServer(this.#file, this.#state, scope, 'user');
    this.#state.tableInUse(scope);
  }

  /**
   * Lets matching requests that no stub answers reach the network. Outside a test, it lasts for the file.
   *
   * @example
   * beforeAll(() => stubServer.passthrough('http://localhost:9000/*'));
   */
  passthrough(pattern: TypedPattern): void {
    this.#registrar.addRule(pattern);
  }

  /**
   * Calls `set(server)` and returns its result.
   *
   * @example
   * const users = stubServer.use(resource('/api/users', { items: [{ id: 1, name: 'Alice' }] }));
   */
  use<Result>(set: HandlerSet<Result>): Result {
    check('The argument of use()', set, HANDLER_SET);
    return set(this);
  }

  /**
   * Uses `set` now, and afresh beneath the stubs of each later test in the enclosing `describe` block or file.
   * Outside a test, a stub or other state that it returns stands for that of the running test.
   *
   * @example
   * stubServer.useDefaults((server) => server.mockGet('/health', { body: 'ok' }));
   */
  useDefaults<Result>(set: HandlerSet<Result>): Result {
    check('The argument of useDefaults()', set, HANDLER_SET);
    return this.#registrar.useDefaults(set, () => set(this));
  }

  /**
   * Uses `set` once, for the enclosing `describe` block or file. Its stubs lie beneath those of each test, and keep
   * their state, connections and pending replies from test to test. Their `requests` and `messages` are the running test's.
   *
   * @example
   * const feed = stubServer.useShared((server) => server.mockWebSocket('wss://feed.test/live'));
   */
  useShared<Result>(set: HandlerSet<Result>): Result {
    check('The argument of useShared()', set, HANDLER_SET);
    return this.#registrar.useShared(set, () => set(this));
  }

  /** The `mock…` methods, with these headers and this query added to each pattern. */
  at(base: { url?: undefined; headers?: object; query?: object }): ScopedMethods<''>;
  /**
   * The `mock…` methods, with this base URL, headers and query added to each pattern.
   *
   * @example
   * const github = stubServer.at({ url: 'https://api.example.test/v3', headers: { authorization: 'Bearer t' } });
   * github.mockGet('/users/:id', { body: { name: 'Alice' } });
   */
  at<BaseUrl extends string>(
    base: BaseUrl | URL | { url?: BaseUrl | URL; headers?: object; query?: object },
  ): ScopedMethods<BaseUrl>;
  /**
   * The same, held to the `paths` type that openapi-typescript generates.
   *
   * @example
   * stubServer.at<paths>('https://pets.test/v1').mockGet('/pets/:id', { body: { id: 7, name: 'Rex' } });
   */
  at<Paths extends object>(base: BasePattern): OpenapiMethods<Paths>;
  /** The last signature is the one that `ReturnType<StubServer['at']>` reads. */
  at(base: BasePattern): ScopedMethods<string>;
  at(base: BasePattern): unknown {
    return methodsAt(this, new Base(base));
  }

  /** Calls `listener` as each reply ends, until the next reset. An error from it fails the test. */
  onExchange(listener: (exchange: Exchange) => unknown): void {
    check('The argument of onExchange()', listener, FUNCTION);
    this.#registrar.table().exchangeListeners.push((record, response) => listener(exchangeOf(record, response)));
  }

  /** Calls `listener` once, synchronously, at the next reset. An error from it fails the test. */
  onReset(listener: () => void): void {
    check('The argument of onReset()', listener, FUNCTION);
    this.#registrar.table().resetListeners.push(listener);
  }

  /**
   * Serves the same stubs on a real port, with or without TLS, for other processes and browsers.
   *
   * @example
   * const { url, close } = await stubServer.listen();
   */
  listen(options?: ListenOptions): Promise<Listener> {
    this.#file.addServer(this.#state);
    return listen(this.#file, this.#state, options);
  }

  /**
   * Until the calling scope ends, the child processes and workers that it starts send their requests to these stubs.
   *
   * @example
   * beforeAll(() => stubServer.interceptChildren());
   */
  async interceptChildren(): Promise<void> {
    this.start();
    await interception.children.intercept(this.#file, this.#state, this.#file.lastingScope());
  }

  #add<Body>(method: string | undefined, pattern: unknown, reply: unknown, options?: StubOptions): Stub<Body> {
    return this.#registrar.addStub(defineStub(method, pattern, reply, options, callerSite())) as Stub<Body>;
  }
}

/** The `stubServer` of the current test file. */
export function sharedServer(): StubServer {
  return (engine.currentFile.sharedServer ??= new StubServer()) as StubServer;
}
