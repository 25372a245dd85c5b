// Ways to use the types of the first release. Each must compile for good.

import { jest as globalsJest } from '@jest/globals';
import { next, sequence, sse, StubServer, stubServer } from 'stubwright';
import type {
  HandlerSet,
  Pattern,
  RecordedRequest,
  Reply,
  ReplyFields,
  ReplyFunction,
  Stub,
  StubOptions,
  WaitOptions,
} from 'stubwright';
import { Response as UndiciResponse } from 'undici';
import { typeOf } from './same';

interface User {
  name: string;
}
declare const flag: boolean;
declare const text: string;
declare const recorded: RecordedRequest<User>;

export class Logging extends StubServer {
  override mockGet<Body = unknown>(pattern: Pattern<Body>, reply?: Reply<Body>, options?: StubOptions): Stub<Body> {
    return super.mockGet(pattern, reply, options);
  }
  override mockPost<Body>(pattern: Pattern<Body>, reply?: Reply<Body>): Stub<Body> {
    return super.mockPost<Body>(pattern, reply);
  }
  override mock<Body>(...args: Parameters<typeof stubServer.mock<Body>>): Stub<Body> {
    return super.mock(...args);
  }
  override waitForRequest<Body>(pattern?: Pattern<Body>, options?: WaitOptions): Promise<RecordedRequest<Body>> {
    return super.waitForRequest(pattern, options);
  }
  override passthrough(pattern: Pattern): void {
    super.passthrough(pattern);
  }
}

// Annotations, and the inference of the request's body from them.
const echo: ReplyFunction<User> = ({ body }) => ({ body: body.name });
const replies: Array<Reply<User>> = [
  echo,
  sequence(echo, {}),
  sequence<User>(({ body }) => ({ body: body.name })),
  sequence({}),
];
const pattern: Pattern<User> = { url: '/users/:id', where: ({ body }) => body.name };
typeOf(stubServer.mockPost('/users/:id', echo)).is<Stub<User>>(true);
typeOf(stubServer.mockPost('/users/:id', replies[0])).is<Stub<User>>(true);
typeOf(stubServer.mockPost('/users/:id', sequence(echo, {}))).is<Stub<User>>(true);
typeOf(stubServer.mockPost(pattern, ({ body }) => ({ body: body.name }))).is<Stub<User>>(true);
typeOf(stubServer.mockPost('/users/:id', ({ body }: { body: User }) => ({ body }))).is<Stub<User>>(true);
typeOf(
  stubServer.mockPost(
    '/',
    sequence(({ body }: { body: User }) => ({ body })),
  ),
).is<Stub<User>>(true);
typeOf(stubServer.mockPost({ url: '/:id', where: (request: RecordedRequest<User>) => request })).is<Stub<User>>(true);
typeOf(stubServer.mockPost('/users/:id', { body: 1 })).is<Stub>(true);
export const byResult: Stub<User> = stubServer.mockPost('/users/:id', ({ body }) => ({ body: body.name }));
stubServer.mockPost<User>(
  '/users/:id',
  sequence({}, ({ body }) => ({ body: body.name })),
);
stubServer.mockPost<User>('/users/:id', (request) => echo(request));
stubServer.mockGet('/users/:id', (request) => ({
  body: [request].concat(stubServer.requests.length ? [] : [request]),
}));
stubServer.mockGet('/users/:id', (request) => (stubServer.requests.includes(request) ? next : {}));
const shared = sequence({ statusCode: 503 }, ({ params }) => ({ body: params.id }));
stubServer.mockGet('/users/:id', shared);
stubServer.mockPost<User>('/users', shared);
export const turns: readonly Reply[] = shared.replies;
export type BodyOf<Subject> = Subject extends Stub<infer Body> ? Body : never;
typeOf(recorded.body).is<BodyOf<Stub<User>>>(true);

// Variables that hold one stub, request or reply after another.
export let stub = stubServer.mockGet('/users/:id');
stub = stubServer.mockGet('/teams/:team');
export let request = stub.requests[0];
request = stubServer.requests[0];
export let events = sse([]);
events = { statusCode: 500 };
let turn = sequence({ body: 1 });
stubServer.mockGet('/', turn);
turn = sequence(() => ({ body: 'two' }));
stubServer.mockGet('/', turn);

// Patterns of several kinds.
stubServer.mockGet(flag ? '/a/:id' : { url: '/b' }, ({ params }) => ({ body: params.id }));
stubServer.mockGet(flag ? { url: '/a/:id' } : { url: '/b/:name' }, ({ params }) => ({ body: params.name }));
for (const one of ['/a/:id', /b/, new URL(text), { url: '/c', method: 'GET' }, { body: 1 }] as const)
  stubServer.mock(one);
export const stubs: Stub[] = ['/a', '/b'].map((url) => stubServer.mockGet(url));

// Wrappers.
export function get<Url extends string, Body>(url: Url, reply: Reply<Body>, body: Body): Array<Stub<Body>> {
  stubServer.mockGet(url, ({ params }) => ({ body: [params.id?.length, params[text]?.length, body] }));
  stubServer.mockGet(
    url,
    sequence(({ params }) => ({ body: params.id })),
  );
  return [stubServer.mockGet(url, reply), stubServer.mockGet({ url }, reply)];
}
export function any<Given extends Pattern, Answer extends Reply>(given: Given, answer: Answer): Stub {
  return stubServer.mock(given, answer);
}
export const post: StubServer['mockPost'] = <Body>(given: Pattern<Body>, reply?: Reply<Body>) =>
  stubServer.mockPost(given, reply);
export const put: <Body>(given: Pattern<Body>, reply?: Reply<Body>) => Stub<Body> = stubServer.mockPut.bind(stubServer);
export const forward = (...args: Parameters<StubServer['mockGet']>): [Pattern, Reply | undefined, Stub] => [
  args[0],
  args[1],
  stubServer.mockGet(...args),
];
export const args: Parameters<StubServer['mockGet']> = ['/' as Pattern, {} as Reply];
export const again = (...given: Parameters<typeof sequence>): Reply => sequence(...given);
export const made: ReturnType<typeof sequence> = shared;
export const set: HandlerSet<ReturnType<StubServer['mock']>> = (server) =>
  server[flag ? 'mockGet' : 'mockPost']('/:id', {});
export const fake: Pick<Stub<User>, 'requests'> = { requests: [recorded] };

// Declaration files spell these with the methods' own signatures.
export const mockGet = stubServer.mockGet.bind(stubServer);
export const { waitForRequest, passthrough } = stubServer;
export const spy = jest.spyOn(stubServer, 'mockPost');

// Mock functions.
stubServer.mockGet('/users/:id', jest.fn());
stubServer.mockGet(
  '/users/:id',
  jest.fn(() => ({ body: 1 })),
);
stubServer.mockGet('/users/:id', jest.fn().mockResolvedValue({}));
stubServer.mockGet(
  '/users/:id',
  jest.fn(({ params }) => ({ body: params.id })),
);
stubServer.mockGet('/users/:id', globalsJest.fn<ReplyFunction>());
stubServer.mockGet(
  '/users/:id',
  globalsJest.fn(() => ({ statusCode: 201 })),
);
jest.spyOn(stubServer, 'mockGet').mockImplementation((given: Pattern, reply?: Reply) => stubServer.mock(given, reply));
globalsJest.spyOn(stubServer, 'mockGet').mockImplementation((given, reply) => stubServer.mock(given, reply));

// Replies of other types.
class Builder {
  statusCode = 200;
  body: unknown;
  status(statusCode: number): this {
    return Object.assign(this, { statusCode });
  }
  json(body: unknown): this {
    return Object.assign(this, { body });
  }
}
stubServer.mockGet('/', new Builder().status(201).json({}));
stubServer.mockGet('/', () => new UndiciResponse());
stubServer.mockGet('/', JSON.parse(text));
stubServer.mockGet('/', {} as Record<string, unknown>);
stubServer.mockGet('/', () => ({}) as Record<string, number> & ReplyFields);
stubServer.mockGet({} as Record<string, string>);
export const statusOf = (result: Awaited<ReturnType<ReplyFunction>>): number | undefined =>
  result === next ? undefined : 'status' in result ? result.status : result.statusCode;
