import type { Stub } from './engine/stub';
import type { RecordedRequest } from './http/recorded-request';
import type { ReplyWith } from './replies/sequence';
import type { StubMethods } from './stub-methods';
import type { StubOptions } from './stubs/stub-definition';
import type { PatternOfPath } from './types/openapi-path';
import type { ReplyFieldsOf } from './types/openapi-reply';
import type { DeclaredQuery, ExpectedBody, ExpectedQuery, ReceivedBody, ReceivedQuery } from './types/openapi-request';
import type { PathParams } from './types/path-params';
import type { PatternSlips } from './types/slips';

type Method = 'get' | 'post' | 'put' | 'delete' | 'patch' | 'head' | 'options' | 'trace';

/** What the spec says of one method and path. The compiler works out a member only when a stub needs it. */
interface Operation<PathItem, Name extends Method> {
  body: ReceivedBody<PathItem[Name & keyof PathItem]>;
  expectedBody: ExpectedBody<PathItem[Name & keyof PathItem]>;
  query: ReceivedQuery<DeclaredQuery<PathItem, PathItem[Name & keyof PathItem]>>;
  expectedQuery: ExpectedQuery<DeclaredQuery<PathItem, PathItem[Name & keyof PathItem]>>;
  reply: ReplyFieldsOf<PathItem[Name & keyof PathItem]>;
}

/** The pattern of each path that has this method. */
type Urls<Paths, Name extends Method> = PatternOfPath<
  { [Path in keyof Paths]: Paths[Path] extends Record<Name, object> ? Path : never }[keyof Paths]
>;

/** The same for every method, as in `GET /pets`. */
type UrlsWithMethod<Paths> = { [Name in Method]: `${Uppercase<Name>} ${Urls<Paths, Name>}` }[Method];

type PathItems<Paths> = { [Path in keyof Paths as PatternOfPath<Path>]: Paths[Path] };

/** With `Items[Url & keyof Items]`, the compiler would spell every path of the spec again for each stub. */
type OperationAt<Items, Name, Url> = Operation<ValueAt<Items, Url & string>, Name & Method>;

/** `Url` starts with its method where `Name` gives none. */
type OperationOf<Paths, Name, Url> = Url extends `${infer Prefix extends Uppercase<Method>} ${infer Path}`
  ? OperationAt<PathItems<Paths>, Lowercase<Prefix>, Path>
  : OperationAt<PathItems<Paths>, Name, Url>;

// The tuples below make the compiler wait until `Url` is known. Otherwise it works out each type for every operation of
// the spec, which takes seconds for a large one.

type ValueAt<Found, Key extends string> = [Found] extends [Record<Key, infer Value>] ? Value : never;

type ReplyOf<Found, Url> = [Found, Url] extends [
  { body: infer Body; query: infer Query; reply: infer Fields },
  infer Text extends string,
]
  ? ReplyWith<Body, Fields, PathParams<Text>, Query>
  : never;

/** It is spelt with public names, so that a user's declaration file can name it. */
type RequestOf<Found, Url> = [Found, Url] extends [{ body: infer Body; query: infer Query }, infer Text extends string]
  ? Omit<RecordedRequest<Body>, 'params' | 'query'> & { params: PathParams<Text>; query: Query }
  : never;

interface OperationPattern<Url, Query, Body, Request> extends PatternSlips {
  url: Url;
  query?: Query;
  headers?: object;
  body?: Body;
  /** A synchronous predicate, asked when all else matches. */
  where?: (request: Request) => unknown;
}

type PatternOf<Found, Url> =
  Url | OperationPattern<Url, ValueAt<Found, 'expectedQuery'>, ValueAt<Found, 'expectedBody'>, RequestOf<Found, Url>>;

type OperationMock<Paths, Name, Known> = <Url extends Known>(
  pattern: PatternOf<OperationOf<Paths, Name, Url>, Url>,
  reply?: ReplyOf<OperationOf<Paths, Name, Url>, Url>,
  options?: StubOptions,
) => Stub<ValueAt<OperationOf<Paths, Name, Url>, 'body'>, RequestOf<OperationOf<Paths, Name, Url>, Url>>;

type MethodMock<Paths, Name extends Method> = OperationMock<Paths, Name, Urls<Paths, Name>>;

/**
 * The `mock…` methods, as `at<paths>()` returns them: held to the `paths` type that openapi-typescript generates.
 *
 * @example
 * const api = stubServer.at<paths>('https://pets.test/v1');
 * api.mockGet('/pets/:id', ({ params }) => ({ body: { id: Number(params.id), name: 'Rex' } }));
 */
export interface OpenapiMethods<Paths> {
  readonly mock: OperationMock<Paths, never, UrlsWithMethod<Paths>>;
  readonly mockGet: MethodMock<Paths, 'get'>;
  readonly mockPost: MethodMock<Paths, 'post'>;
  readonly mockPut: MethodMock<Paths, 'put'>;
  readonly mockDelete: MethodMock<Paths, 'delete'>;
  readonly mockPatch: MethodMock<Paths, 'patch'>;
  readonly mockHead: MethodMock<Paths, 'head'>;
  readonly mockOptions: MethodMock<Paths, 'options'>;
  readonly mockWebSocket: StubMethods['mockWebSocket'];
}
