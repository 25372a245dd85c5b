import type { EventEmitter } from 'node:events';
import type { ClientRequest, IncomingMessage, RequestOptions } from 'node:http';
import type { ParsedUrlQuery } from 'node:querystring';
import type { Url, URL, URLSearchParams } from 'node:url';

// The names are nock's, so that a suite's own annotations go on compiling.

export type DataMatcher = boolean | number | string | null | undefined | RegExp | DataMatcherArray | DataMatcherMap;
export type DataMatcherArray = readonly DataMatcher[];
export interface DataMatcherMap {
  [key: string]: DataMatcher;
}

export type Body = string | object;
/** Text or decoded JSON. Annotate a callback's parameter to reach nested fields. */
export type ReceivedBody = string & Record<string, unknown>;
export type RequestBodyMatcher<Received = ReceivedBody> =
  string | Uint8Array | RegExp | DataMatcherArray | DataMatcherMap | ((body: Received) => unknown);
export type RequestHeaderMatcher = string | number | RegExp | ((value: string) => unknown);
export type PathMatcher = string | RegExp | ((uri: string) => unknown);

export type StatusCode = number;
export type ReplyBody = Body;
export type ReplyHeaderFunction = (
  req: ClientRequest,
  res: IncomingMessage,
  body: string | Buffer,
) => string | number | string[];
export type ReplyHeaderValue = string | number | string[] | ReplyHeaderFunction;
export type ReplyHeaders = Record<string, ReplyHeaderValue> | Map<string, ReplyHeaderValue> | ReplyHeaderValue[];
export type ReplyFnResult = readonly [StatusCode, ReplyBody?, ReplyHeaders?];

export interface ReplyFnContext extends Interceptor {
  req: ClientRequest & { headers: Record<string, string> };
}

/** With a third parameter, it gives its result to that callback. */
type ReplyFunction<Received, Result> = (
  this: ReplyFnContext,
  uri: string,
  body: Received,
  callback: (error: Error | null, result: Result) => void,
) => Result | Promise<Result> | void;

export interface Options {
  allowUnmocked?: boolean;
  reqheaders?: Record<string, RequestHeaderMatcher>;
  badheaders?: string[];
  filteringScope?: (scope: string) => boolean;
  conditionally?: () => boolean;
  encodedQueryParams?: boolean;
}

export type InterceptFunction = <Received = ReceivedBody>(
  uri: PathMatcher,
  body?: RequestBodyMatcher<Received>,
  options?: Options,
) => Interceptor;

export type Verb = 'get' | 'post' | 'put' | 'head' | 'patch' | 'merge' | 'delete' | 'options';

export interface Scope extends EventEmitter, Record<Verb, InterceptFunction> {
  intercept<Received = ReceivedBody>(
    uri: PathMatcher,
    method: string,
    body?: RequestBodyMatcher<Received>,
    options?: Options,
  ): Interceptor;
  defaultReplyHeaders(headers: ReplyHeaders): this;
  matchHeader(name: string, value: RequestHeaderMatcher): this;
  filteringPath(regExp: RegExp, replacement: string): this;
  filteringPath(filter: (path: string) => string): this;
  filteringRequestBody(regExp: RegExp, replacement: string): this;
  filteringRequestBody(filter: (body: string, recordedBody: string) => string): this;
  persist(flag?: boolean): this;
  replyContentLength(): this;
  replyDate(date?: Date): this;
  clone(): Scope;
  done(): void;
  isDone(): boolean;
  pendingMocks(): string[];
  activeMocks(): string[];
}

export interface Interceptor {
  query(matcher: boolean | string | DataMatcherMap | URLSearchParams | ((query: ParsedUrlQuery) => unknown)): this;
  reply<Received = ReceivedBody>(reply: ReplyFunction<Received, ReplyFnResult>): Scope;
  reply<Received = ReceivedBody>(
    status: StatusCode,
    body: ReplyFunction<Received, ReplyBody>,
    headers?: ReplyHeaders,
  ): Scope;
  reply(status?: StatusCode, body?: Body | number | boolean | null, headers?: ReplyHeaders): Scope;
  replyWithError(error: string | object): Scope;
  replyWithFile(status: StatusCode, path: string, headers?: ReplyHeaders): Scope;
  matchHeader(name: string, value: RequestHeaderMatcher): this;
  filteringPath(regExp: RegExp, replacement: string): this;
  filteringPath(filter: (path: string) => string): this;
  basicAuth(login: { user: string; pass?: string }): this;
  times(count: number): this;
  once(): this;
  twice(): this;
  thrice(): this;
  optionally(flag?: boolean): this;
  delay(ms: number | { head?: number; body?: number }): this;
  delayBody(ms: number): this;
  delayConnection(ms: number): this;
}

export interface Definition {
  scope: string | RegExp;
  path: string | RegExp;
  port?: number | string;
  method?: string;
  status?: number;
  /** An older name of `status`. */
  reply?: string;
  body?: RequestBodyMatcher;
  reqheaders?: Record<string, RequestHeaderMatcher>;
  badheaders?: string[];
  response?: ReplyBody;
  responseIsBinary?: boolean;
  rawHeaders?: ReplyHeaders;
  options?: Options;
  filteringPath?: (path: string) => string;
  filteringRequestBody?: (body: string, recordedBody: string) => string;
}

export type BasePath = string | RegExp | Url | URL;
export type HostMatcher = string | RegExp | ((host: string) => boolean);

export interface Nock {
  (basePath: BasePath, options?: Options): Scope;
  readonly emitter: EventEmitter;
  cleanAll(): void;
  activate(): void;
  restore(): void;
  isActive(): boolean;
  isDone(): boolean;
  pendingMocks(): string[];
  activeMocks(): string[];
  removeInterceptor(interceptor: Interceptor | (RequestOptions & { proto?: string })): boolean;
  disableNetConnect(): void;
  enableNetConnect(matcher?: HostMatcher): void;
  abortPendingRequests(): void;
  load(path: string): Scope[];
  loadDefs(path: string): Definition[];
  define(definitions: Definition[]): Scope[];
}
