import type * as MswNode from 'msw/node';
import { sharedServer, type RecordedRequest, type StubServer } from '../../api';
import { boundaries, type Boundaries } from '../../http/boundary';
import { CookieJar } from '../../http/cookies';
import { clientOf } from '../../http/recorded-request';
import { hooksOf } from '../../set-hooks';
import { PerTest } from '../per-test';
import { ServerEvents } from './events';
import { addHandlers, routesOf } from './from-msw';
import { checkHandlers, freshCopy, isRequestHandler, routeAt, type Handler, type MswHandler } from './handlers';

/** msw's own type. */
export type SetupServer = MswNode.SetupServer;

/** The handlers that are in force, as they were given and with the state of one test. */
class HandlerList {
  given: readonly Handler[] = [];
  copies: readonly Handler[] = [];
  /** In a boundary, those that it began with. */
  first: readonly Handler[] = [];

  prepend(handlers: readonly Handler[]): void {
    this.given = [...handlers, ...this.given];
    this.copies = [...handlers.map(freshCopy), ...this.copies];
  }

  reset(handlers: readonly Handler[]): this {
    this.given = this.copies = [];
    this.prepend(handlers);
    return this;
  }
}

/**
 * msw's `setupServer`, on the shared `stubServer`. From `listen()` until `close()`, its handlers are defaults.
 *
 * @example
 * const server = setupServer(...handlers);
 * beforeAll(() => server.listen());
 */
export function setupServer(...handlers: MswHandler[]): SetupServer {
  let initial = checkHandlers('setupServer', handlers);
  /** Those from `use()` outside any test. */
  let shared: Handler[] = [];
  let listening: { server: StubServer; stop: () => void } | undefined;
  const events = new ServerEvents();
  const { emit } = events;
  const inBoundary = (all: Boundaries | undefined): HandlerList | undefined =>
    all?.get(events) as HandlerList | undefined;
  const lists = new PerTest((server) => {
    const list = new HandlerList().reset([...shared, ...initial]);
    const listFor = (request?: RecordedRequest): HandlerList =>
      inBoundary(request && clientOf(request).boundaries) ?? list;
    addHandlers(server, (request) => (listening ? listFor(request).copies : []), { cookies: new CookieJar(), emit });
    return list;
  });
  const current = (): HandlerList | undefined =>
    inBoundary(boundaries.getStore()) ?? (listening && lists.current(listening.server));

  const api = {
    get events(): object {
      return events.emitter;
    },
    listen(): void {
      const server = sharedServer();
      // With one realm for several files, a file may have ended without close().
      listening = { server, stop: hooksOf(server).useInFile(lists.set) };
    },
    close(): void {
      listening?.stop();
      listening = undefined;
    },
    use(...given: unknown[]): void {
      const added = checkHandlers('use', given);
      current()?.prepend(added);
      const routes = routesOf(() => added);
      routes.unused = () => added.flatMap((one) => (isRequestHandler(one) && !one.isUsed ? routeAt(one) : []));
      if (listening) hooksOf(listening.server).noteRoutes(routes);
      if (inBoundary(boundaries.getStore())) return;
      if (!listening || !hooksOf(listening.server).place().isInTest) shared = [...added, ...shared];
    },
    resetHandlers(...given: unknown[]): void {
      const [own, next] = [inBoundary(boundaries.getStore()), checkHandlers('resetHandlers', given)];
      if (own) return void own.reset((own.first = next.length > 0 ? next : own.first));
      if (next.length > 0) initial = next;
      shared = [];
      current()?.reset(initial);
    },
    restoreHandlers(): void {
      for (const handler of current()?.copies.filter(isRequestHandler) ?? [])
        for (const one of [handler, Object.getPrototypeOf(handler) as typeof handler]) one.isUsed = false;
    },
    listHandlers: (): readonly Handler[] => [...(current()?.given ?? [...shared, ...initial])],
    boundary:
      (callback: (...args: unknown[]) => unknown) =>
      (...args: unknown[]): unknown => {
        const first = api.listHandlers();
        const list = Object.assign(new HandlerList().reset(first), { first });
        return boundaries.run(new Map(boundaries.getStore()).set(events, list), callback, ...args);
      },
  };
  return api as unknown as SetupServer;
}
