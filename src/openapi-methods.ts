import type { Stub } from './engine/stub';
import type { RecordedRequest } from './http/recorded-request';
import type { TypedReply } from './replies/sequence';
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

/** The operations of one method, by pattern. */
type Operations<Paths, Name extends Method> = {
  [Path in keyof Paths as Paths[Path] extends Record<Name, object> ? PatternOfPath<Path> : never]: Operation<
    Paths[Path],
    Name
  >;
};

/** The operations of every method, by a pattern such as `GET /pets`. */
type AllOperations<Paths> = {
  [Entry in { [Name in Method]: Entries<Operations<Paths, Name>, Uppercase<Name>> }[Method] as Entry[0]]: Entry[1];
};
type Entries<Table, Prefix extends string> = {
  [Url in keyof Table]: [`${Prefix} ${Url & string}`, Table[Url]];
}[keyof Table];

type Part<Found, Key extends keyof Operation<unknown, Method>> = Found[Key & keyof Found];

// It is spelt with public names, so that a user's declaration file can name it.
type RequestOf<Found, Url extends string> = Found extends unknown
  ? Omit<RecordedRequest<Part<Found, 'body'>>, 'params' | 'query'> & {
      params: PathParams<Url>;
      query: Part<Found, 'query'>;
    }
  : never;

interface OperationPattern<Url extends string, Found> extends PatternSlips {
  url: Url;
  query?: Part<Found, 'expectedQuery'>;
  headers?: object;
  body?: Part<Found, 'expectedBody'>;
  /** A synchronous predicate, asked when all else matches. */
  where?: (request: RequestOf<Found, Url>) => unknown;
}

type OperationMock<Table> = <Url extends keyof Table & string>(
  pattern: Url | OperationPattern<Url, Table[Url]>,
  reply?: TypedReply<Part<Table[Url], 'body'>, Part<Table[Url], 'reply'>, PathParams<Url>, Part<Table[Url], 'query'>>,
  options?: StubOptions,
) => Stub<Part<Table[Url], 'body'>, RequestOf<Table[Url], Url>>;

/**
 * The `mock…` methods, as `at<paths>()` returns them: held to the `paths` type that openapi-typescript generates.
 *
 * @example
 * const api = stubServer.at<paths>('https://pets.test/v1');
 * api.mockGet('/pets/:id', ({ params }) => ({ body: { id: Number(params.id), name: 'Rex' } }));
 */
export interface OpenapiMethods<Paths> {
  readonly mock: OperationMock<AllOperations<Paths>>;
  readonly mockGet: OperationMock<Operations<Paths, 'get'>>;
  readonly mockPost: OperationMock<Operations<Paths, 'post'>>;
  readonly mockPut: OperationMock<Operations<Paths, 'put'>>;
  readonly mockDelete: OperationMock<Operations<Paths, 'delete'>>;
  readonly mockPatch: OperationMock<Operations<Paths, 'patch'>>;
  readonly mockHead: OperationMock<Operations<Paths, 'head'>>;
  readonly mockOptions: OperationMock<Operations<Paths, 'options'>>;
  readonly mockWebSocket: StubMethods['mockWebSocket'];
}
