import type * as Msw from '../sets/msw/index';
import { load } from './load';

// Its types are those of ../sets/msw/index. The names are spelled out so that Node finds them for `import { http }`.
export const {
  fromMsw,
  bypass,
  cleanUrl,
  delay,
  getResponse,
  graphql,
  GraphQLHandler,
  handleRequest,
  http,
  HttpHandler,
  HttpMethods,
  HttpResponse,
  isCommonAssetRequest,
  matchRequestUrl,
  onUnhandledRequest,
  passthrough,
  RequestHandler,
  SetupApi,
  sse,
  WebSocketHandler,
  ws,
} = load<{ mswExports: Record<keyof typeof Msw, unknown> }>('sets/msw/exports').mswExports;
