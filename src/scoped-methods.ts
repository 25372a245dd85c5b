import type { Stub } from './engine/stub';
import type { RecordedRequest } from './http/recorded-request';
import type { ReplyWith } from './replies/sequence';
import type { StubMethods } from './stub-methods';
import type { StubOptions } from './stubs/stub-definition';
import type { PathParams } from './types/path-params';
import type { PatternWith } from './types/typed-pattern';
import type { GivenBody, ReplyWithBody } from './types/typed-reply';

// The stub's request is spelt with public names, so that a user's declaration file can name it.
type ScopedMock<BaseUrl extends string> = <Body = unknown, ReplyBody = unknown, Url extends string = string>(
  pattern: PatternWith<Body, Url, PathParams<Url, BaseUrl>>,
  reply?: ReplyWith<Body, ReplyWithBody<GivenBody<ReplyBody>>, PathParams<Url, BaseUrl>>,
  options?: StubOptions,
) => Stub<Body, Omit<RecordedRequest<Body>, 'params'> & { params: PathParams<Url, BaseUrl> }>;

/**
 * The `mock…` methods, as `at()` returns them. `params` has the parameters of the base and the pattern, and no others.
 *
 * @example
 * stubServer.at('/orgs/:org').mockGet('/teams/:team', ({ params }) => ({ body: [params.org, params.team] }));
 */
export interface ScopedMethods<BaseUrl extends string>
  extends
    Readonly<Record<Exclude<keyof StubMethods, 'mockWebSocket'>, ScopedMock<BaseUrl>>>,
    Pick<StubMethods, 'mockWebSocket'> {}
