import { randomUUID } from 'node:crypto';
import { URL } from 'node:url';
import { next, type HandlerSet, type Pattern, type RecordedRequest } from '../../api';
import { BYPASS_MARK } from '../../http/headers';
import { toNodeSignal } from '../../http/node-values';
import { compileRoutes, hooksOf } from '../../set-hooks';
import { describe, mistake } from '../../checks/mistake';
import { currentRealm } from '../../platform/realm';
import { hasMethod, kindOf } from '../../platform/values';

/** An http or GraphQL handler of msw 2 or 3. */
export interface MswHandler {
  readonly info: object;
  run(...args: never[]): Promise<unknown>;
}

interface Handler {
  info: { method?: unknown; path?: unknown; operationName?: unknown };
  endpoint?: unknown;
  run(args: {
    request: Request;
    requestId: string;
    resolutionContext: object;
  }): Promise<{ response?: Response } | null>;
}

const NOT_FOR_FETCH = new Set(['CONNECT', 'TRACE', 'TRACK']);

/** A view of a handler with state of its own, so that a one-time handler or a generator starts afresh in each test. */
function freshCopy(handler: Handler): Handler {
  const state = {
    isUsed: false,
    resolverIterator: undefined,
    resolverIteratorResult: undefined,
    scheduledCleanups: new Map(),
  };
  const copy = Object.assign(Object.create(handler) as Handler, state);
  // msw resolves a relative GraphQL endpoint against `location`, which it cannot see from Node's realm.
  if (typeof copy.endpoint === 'string' && copy.endpoint.startsWith('/')) copy.endpoint = `*${copy.endpoint}`;
  return copy;
}

function routeOf({ info: { method, path, operationName }, endpoint }: Handler): Pattern | undefined {
  const url = path ?? endpoint;
  if (typeof url !== 'string' && kindOf(url) !== 'RegExp') return undefined;
  const graphql = endpoint ? { operation: typeof operationName === 'function' ? undefined : operationName } : undefined;
  return { method: typeof method === 'string' ? method : undefined, url: url as string | RegExp, graphql };
}

function toRequest({ method, url, headers, bytes, signal }: RecordedRequest): Request {
  const body = bytes.length > 0 && method !== 'GET' && method !== 'HEAD' ? bytes : null;
  const request = new Request(url, { method, headers, body, signal: toNodeSignal(signal) });
  // In a DOM, msw shows a handler the cookies of the page.
  const { document, location } = currentRealm().global as {
    document?: { cookie: string };
    location?: { origin: string };
  };
  if (document?.cookie && !headers.cookie && url.startsWith(`${location?.origin}/`))
    request.headers.set('cookie', document.cookie);
  return request;
}

async function resolve(handlers: readonly Handler[], recorded: RecordedRequest): Promise<Response | typeof next> {
  const baseUrl = URL.parse(recorded.url)?.origin;
  // msw's bypass() marks a request that its handlers are to ignore.
  if (!baseUrl || NOT_FOR_FETCH.has(recorded.method) || recorded.headers.accept?.includes(BYPASS_MARK)) return next;
  const args = { request: toRequest(recorded), requestId: randomUUID(), resolutionContext: { baseUrl, quiet: true } };
  for (const handler of handlers) {
    const response = (await handler.run(args))?.response;
    if (response) return response.headers.get('x-msw-intention') === 'passthrough' ? next : response;
  }
  return next;
}

function checkHandler(handler: unknown, index: number): void {
  if (hasMethod(handler, 'run') && (handler as Partial<Handler>).info) return;
  const fix = Array.isArray(handler)
    ? 'Spread the list: fromMsw(...handlers).'
    : 'Only http and graphql handlers can answer, not WebSocket ones. Use stubServer.mockWebSocket() for those.';
  throw mistake(`Argument ${index + 1} of fromMsw() is ${describe(handler)}, not a request handler. ${fix}`);
}

/**
 * Lets existing msw handlers answer, the first that matches first. What none of them answers goes to older stubs.
 *
 * @example
 * beforeEach(() => stubServer.use(fromMsw(...handlers)));
 */
export function fromMsw(...handlers: MswHandler[]): HandlerSet<void> {
  handlers.forEach(checkHandler);
  return (server) => {
    const copies = (handlers as unknown as Handler[]).map(freshCopy);
    const routes = compileRoutes(copies.flatMap((copy) => routeOf(copy) ?? []));
    hooksOf(server).addRouter((request) => resolve(copies, request), { named: routes, near: () => routes });
  };
}
