import type { HandlerSet, RecordedRequest, StubServer } from '../../api';
import { clientOf } from '../../http/recorded-request';
import { compileRoutes, hooksOf, type Routes } from '../../set-hooks';
import { answer, takers, type ServerExtras } from './answer';
import { connect, takesHandshake } from './connect';
import {
  checkHandlers,
  freshCopy,
  isRequestHandler,
  routeAt,
  routeOf,
  type Handler,
  type MswHandler,
  type WebSocketHandler,
} from './handlers';

/** Routes that are compiled when they are first asked for, and again when the list is another. */
export function routesOf(list: () => readonly Handler[], isWanted: (handler: Handler) => boolean = () => true): Routes {
  let cached: { handlers: readonly Handler[]; routes: Routes['named'] } | undefined;
  const compiled = (): Routes['named'] => {
    const handlers = list();
    if (cached?.handlers !== handlers) {
      cached = {
        handlers,
        routes: compileRoutes(handlers.filter(isWanted).flatMap((handler) => routeOf(handler) ?? [])),
      };
    }
    return cached.routes;
  };
  return {
    get named() {
      return compiled();
    },
    near: () => [...compiled()],
    taker(request) {
      const handler = takers.get(clientOf(request));
      return handler && routeAt(handler)[0];
    },
  };
}

/** Has the handlers that `list` gives at the time of each request answer it. */
export function addHandlers(
  server: StubServer,
  list: (request?: RecordedRequest) => readonly Handler[],
  extras?: ServerExtras,
): void {
  const isWebSocketHandler = (handler: Handler): handler is WebSocketHandler => !isRequestHandler(handler);
  const hooks = hooksOf(server);
  hooks.addRouter(
    (request) => answer(list(request).filter(isRequestHandler), request, extras),
    routesOf(list, isRequestHandler),
  );
  hooks.addWebSocketRouter(
    (handshake) => list(handshake).some((handler) => isWebSocketHandler(handler) && takesHandshake(handler, handshake)),
    (connection) => connect(list(connection.request).filter(isWebSocketHandler), connection),
    routesOf(list, isWebSocketHandler),
  );
}

/**
 * Lets existing msw handlers answer, the first that matches first. What none of them answers goes to older stubs.
 *
 * @example
 * beforeEach(() => stubServer.use(fromMsw(...handlers)));
 */
export function fromMsw(...handlers: MswHandler[]): HandlerSet<void> {
  const checked = checkHandlers('fromMsw', handlers);
  return (server) => {
    const copies = checked.map(freshCopy);
    addHandlers(server, () => copies);
  };
}
