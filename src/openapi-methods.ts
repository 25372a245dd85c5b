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

/** A pattern with its operation, for each path that has this method. */
type Entries<Paths, Name extends Method, Path extends keyof Paths = keyof Paths> = Path extends unknown
  ? Paths[Path] extends Record<Name, object>
    ? [url: PatternOfPath<Path>, operation: Operation<Paths[Path], Name>]
    : never
  : never;

type Entry = [url: string, operation: unknown];

type WithMethod<Found, Name extends Method> = Found extends Entry
  ? [`${Uppercase<Name>} ${Found[0]}`, Found[1]]
  : never;

/** The same for every method, with patterns such as `GET /pets`. */
type AllEntries<Paths> = { [Name in Method]: WithMethod<Entries<Paths, Name>, Name> }[Method];

type ByUrl<All extends Entry> = { [One in All as One[0]]: One[1] };

/** An indexed access would have the compiler work out this member for every operation of the spec. */
type Part<Table, Url extends keyof Table, Key extends keyof Operation<unknown, Method>> = [Table[Url]] extends [
  Record<Key, infer Value>,
]
  ? Value
  : never;

type ParamsOf<Url> = [Url] extends [infer Text extends string] ? PathParams<Text> : never;

// It is spelt with public names, so that a user's declaration file can name it.
type RequestOf<Table, Url extends keyof Table & string> = [Url] extends [unknown]
  ? Omit<RecordedRequest<Part<Table, Url, 'body'>>, 'params' | 'query'> & {
      params: ParamsOf<Url>;
      query: Part<Table, Url, 'query'>;
    }
  : never;

/** Conditional as a whole, so that a function's result is read once `Url` is known, and `404` is not taken for a number. */
type ReplyOf<Table, Url extends keyof Table> = [Table[Url], ParamsOf<Url>] extends [
  { body: infer Body; query: infer Query; reply: infer Fields },
  infer Params,
]
  ? ReplyWith<Body, Fields, Params, Query>
  : never;

interface OperationPattern<Url, Query, Body, Request> extends PatternSlips {
  url: Url;
  query?: Query;
  headers?: object;
  body?: Body;
  /** A synchronous predicate, asked when all else matches. */
  where?: (request: Request) => unknown;
}

type MockOf<Table, Urls extends keyof Table & string> = <Url extends Urls>(
  pattern:
    | Url
    | OperationPattern<Url, Part<Table, Url, 'expectedQuery'>, Part<Table, Url, 'expectedBody'>, RequestOf<Table, Url>>,
  reply?: ReplyOf<Table, Url>,
  options?: StubOptions,
) => Stub<Part<Table, Url, 'body'>, RequestOf<Table, Url>>;

/** The keys of a table with renamed keys are worked out anew at each use, so it is copied to a plain one first. */
type OperationMock<All extends Entry> =
  ByUrl<All> extends infer Table ? MockOf<{ [Url in keyof Table]: Table[Url] }, keyof Table & string> : never;

/**
 * The `mock…` methods, as `at<paths>()` returns them: held to the `paths` type that openapi-typescript generates.
 *
 * @example
 * const api = stubServer.at<paths>('https://pets.test/v1');
 * api.mockGet('/pets/:id', ({ params }) => ({ body: { id: Number(params.id), name: 'Rex' } }));
 */
export interface OpenapiMethods<Paths> {
  readonly mock: OperationMock<AllEntries<Paths>>;
  readonly mockGet: OperationMock<Entries<Paths, 'get'>>;
  readonly mockPost: OperationMock<Entries<Paths, 'post'>>;
  readonly mockPut: OperationMock<Entries<Paths, 'put'>>;
  readonly mockDelete: OperationMock<Entries<Paths, 'delete'>>;
  readonly mockPatch: OperationMock<Entries<Paths, 'patch'>>;
  readonly mockHead: OperationMock<Entries<Paths, 'head'>>;
  readonly mockOptions: OperationMock<Entries<Paths, 'options'>>;
  readonly mockWebSocket: StubMethods['mockWebSocket'];
}
