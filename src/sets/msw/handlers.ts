import type { Pattern } from '../../api';
import { describe, mistake } from '../../checks/mistake';
import { CallSite } from '../../platform/call-site';
import { currentRealm } from '../../platform/realm';
import { hasMethod, kindOf } from '../../platform/values';
import { compileRoutes, type RouteAt } from '../../set-hooks';

const STACK_DEPTH = 12;

/** An http, GraphQL, sse or ws handler of msw 2 or 3. */
export interface MswHandler {
  readonly info?: object;
  run(...args: never[]): Promise<unknown>;
}

export interface RequestHandler {
  info: { method?: unknown; path?: unknown; operationName?: unknown };
  endpoint?: unknown;
  isUsed: boolean;
  run(args: {
    request: Request;
    requestId: string;
    resolutionContext: object;
  }): Promise<{ response?: Response } | null>;
}

export interface WebSocketHandler {
  url: unknown;
  parse(args: { url: URL; resolutionContext: object }): { match: { matches: boolean } };
  run(connection: object, resolutionContext: object): unknown;
}

export type Handler = RequestHandler | WebSocketHandler;

export function isRequestHandler(handler: Handler): handler is RequestHandler {
  return 'info' in handler;
}

/** The line that last gave each handler to us. */
const sites = new WeakMap<object, CallSite>();

export function checkHandlers(caller: string, given: readonly unknown[]): Handler[] {
  for (const [index, handler] of given.entries()) {
    if (hasMethod(handler, 'run') && ((handler as RequestHandler).info || hasMethod(handler, 'parse'))) continue;
    const fix = Array.isArray(handler)
      ? `Spread the list: ${caller}(...handlers).`
      : "Give what http.get(), graphql.query(), sse() or a ws link's addEventListener() returns.";
    throw mistake(`Argument ${index + 1} of ${caller}() is ${describe(handler)}, not a request handler. ${fix}`);
  }
  const site = new CallSite(STACK_DEPTH);
  for (const handler of given as Handler[]) sites.set(handler, site);
  return given as Handler[];
}

/** A view of a handler with state of its own, so that a one-time handler or a generator starts afresh in each test. */
export function freshCopy(handler: Handler): Handler {
  if (!isRequestHandler(handler)) return handler;
  const state = {
    isUsed: false,
    resolverIterator: undefined,
    resolverIteratorResult: undefined,
    scheduledCleanups: new Map(),
  };
  const copy = Object.assign(Object.create(handler) as RequestHandler, state);
  // msw resolves a relative GraphQL endpoint against `location`, which it cannot see from Node's realm.
  if (typeof copy.endpoint === 'string' && copy.endpoint.startsWith('/')) copy.endpoint = `*${copy.endpoint}`;
  return copy;
}

export function routeOf(handler: Handler): Pattern | undefined {
  const { info, endpoint } = isRequestHandler(handler) ? handler : { info: { path: handler.url }, endpoint: undefined };
  const { method, path, operationName } = info;
  const url = path ?? endpoint;
  if (typeof url !== 'string' && kindOf(url) !== 'RegExp') return undefined;
  const graphql = endpoint ? { operation: typeof operationName === 'function' ? undefined : operationName } : undefined;
  return { method: typeof method === 'string' ? method : undefined, url: url as string | RegExp, graphql };
}

/** For a handler or a copy of one. */
export function routeAt(handler: Handler): RouteAt[] {
  const site = sites.get(handler) ?? sites.get(Object.getPrototypeOf(handler) as object)!;
  return compileRoutes([routeOf(handler) ?? {}]).map((pattern) => ({ pattern, site }));
}

/** A handler's relative path starts at the page's path, on any origin. */
export function resolutionContextOf(origin: string): object {
  const { location } = currentRealm().global as { location?: { pathname: string } };
  return { baseUrl: origin + (location?.pathname.startsWith('/') ? location.pathname : ''), quiet: true };
}
