import type * as Module from '../sets/nock/nock';
import type * as Types from '../sets/nock/types';
import { load } from './load';

/**
 * nock 14's API, on the shared `stubServer`.
 *
 * @example
 * const scope = nock('https://api.example.test').get('/users/7').reply(200, { name: 'Alice' });
 */
const nock: Types.Nock = load<typeof Module>('sets/nock/nock').createNock();

// eslint-disable-next-line @typescript-eslint/no-namespace -- as in `let scope: nock.Scope`
declare namespace nock {
  type Body = Types.Body;
  type DataMatcher = Types.DataMatcher;
  type DataMatcherArray = Types.DataMatcherArray;
  type DataMatcherMap = Types.DataMatcherMap;
  type Definition = Types.Definition;
  type InterceptFunction = Types.InterceptFunction;
  type Interceptor = Types.Interceptor;
  type Options = Types.Options;
  type ReplyBody = Types.ReplyBody;
  type ReplyFnContext = Types.ReplyFnContext;
  type ReplyFnResult = Types.ReplyFnResult;
  type ReplyHeaderFunction = Types.ReplyHeaderFunction;
  type ReplyHeaders = Types.ReplyHeaders;
  type ReplyHeaderValue = Types.ReplyHeaderValue;
  type RequestBodyMatcher = Types.RequestBodyMatcher;
  type RequestHeaderMatcher = Types.RequestHeaderMatcher;
  type Scope = Types.Scope;
  type StatusCode = Types.StatusCode;
}

// Node reads these lines to learn the names that an ES module may import. The values come from `nock`.
declare const exports: Record<string, unknown>;
exports.emitter = exports.cleanAll = exports.activate = exports.restore = exports.isActive = undefined;
exports.isDone =
  exports.pendingMocks =
  exports.activeMocks =
  exports.removeInterceptor =
  exports.disableNetConnect =
    undefined;
exports.enableNetConnect = exports.abortPendingRequests = exports.load = exports.loadDefs = exports.define = undefined;

export = nock;
