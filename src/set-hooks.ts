import { isMistake } from './checks/mistake';
import type { ExchangeListener, ExchangeRecord } from './engine/exchange-record';
import type { Stub } from './engine/stub';
import type { StubClass } from './engine/stub-table';
import type { WebSocketConnection } from './engine/websocket-connection';
import type { BodyDecoder, RecordedRequest } from './http/recorded-request';
import { CompiledPattern, type Pattern } from './matching/pattern';
import { compileUrl, PreparedUrl } from './matching/url-pattern';
import { prepareFields } from './replies/prepared-reply';
import type { ReplyFields, ReplyFunction } from './replies/types';
import type { SpecCoverage } from './stubs/spec-coverage';
import type { RouteAt, Routes, StubOptions } from './stubs/stub-definition';

export type { ExchangeRecord, RouteAt, Routes, SpecCoverage, StubClass };
export type { ReceivedMessage } from './diagnostics/message-lines';
export { Channel } from './engine/channel';
export { keepErrorForReader } from './replies/stream-body';
export { deadlines, type Deadline } from './engine/deadline';
export type { Log } from './engine/log';
export { ActiveDuplexStub, type DuplexHost } from './engine/duplex-stub';
export { MessageStubHandle } from './engine/message-stub';
export { dataOfBody, mapReply } from './replies/map-reply';
export { AlreadyPrepared } from './replies/responder';
export { prepareFields, type PreparedReply } from './replies/prepared-reply';

/** What a server offers the handler sets of this package, beyond its public API. */
export interface SetHooks {
  /** Adds one optional stub for every request, which does its own routing and returns `next` for the rest. */
  addRouter(reply: ReplyFunction, routes: Routes): void;
  /** The same for WebSocket handshakes. It takes those that `accepts`. */
  addWebSocketRouter(
    accepts: (handshake: RecordedRequest) => boolean,
    onConnection: (connection: WebSocketConnection) => unknown,
    routes: Routes,
  ): void;
  /** Adds a stub of the set's own class. `check` is its reply function, which may throw for a request. */
  addStubOf(Kind: StubClass, pattern: Pattern, check: ReplyFunction, options: StubOptions | undefined): Stub;
  /** Makes `set` a default of the whole file, from now until the returned function is called. */
  useInFile(set: (server: never) => void): () => void;
  /** Where the caller is: keys for what lasts until the next reset, and for what lasts as long as the file. */
  place(): {
    /** Absent without a runner. Outside a test, its name is empty. */
    readonly test: { readonly name: string; readonly path: string | undefined } | undefined;
    readonly table: object;
    /** Stands for the test, through any reset. */
    readonly scope: object;
    readonly file: object;
    readonly isInTest: boolean;
  };
  /** Adds a passthrough rule until the next reset. `onForward` hears of each request first, and may throw to stop it. */
  addRecorder(pattern: Pattern, onForward: (request: RecordedRequest) => void): void;
  /** As `onExchange`, with the engine's own record. */
  onRecord(listener: ExchangeListener): void;
  /** Replaces the passthrough rules that hold for the caller's scope alone, until the next reset. */
  setOwnRules(patterns: Pattern[]): void;
  /** Says that the caller has added these routes to a router, so that a retry can tell it from those of earlier tests. */
  noteRoutes(routes: Routes): void;
  /** Has `decoder` see each request before it is journaled and matched, until the next reset. Adding it twice is harmless. */
  addDecoder(decoder: BodyDecoder): void;
  /** Offers it to reports, until the next reset. */
  addCoverage(coverage: SpecCoverage): void;
  /** Whether a request may come with the origin of the command's port, in place of its API's. */
  takesDirectRequests(): boolean;
}

export const SET_HOOKS = Symbol('set hooks');

export function hooksOf(server: object): SetHooks {
  return Reflect.get(server, SET_HOOKS) as SetHooks;
}

/** Throws for a mistake in a reply now, for a set that will give that reply from a function later. */
export function checkHttpReply(reply: ReplyFields): void {
  prepareFields(reply);
}

/** A route for every request to the origins that `isNamed` singles out. */
export function routeToOrigins(isNamed: (origin: string) => boolean): CompiledPattern {
  const namesOrigin = ({ origin }: { origin: string }): boolean => isNamed(origin);
  const url = new PreparedUrl({ ...compileUrl('*', false), matchesOrigin: namesOrigin, namesOrigin });
  return new CompiledPattern({ url });
}

/** Another tool's route may have no equal among our patterns. It then only goes unmentioned. */
export function compileRoutes(patterns: Iterable<Pattern>): CompiledPattern[] {
  return [...patterns].flatMap((pattern) => {
    try {
      return [new CompiledPattern(pattern)];
    } catch (error) {
      if (isMistake(error)) return [];
      throw error;
    }
  });
}
