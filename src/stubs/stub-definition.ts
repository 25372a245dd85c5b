import { isWebSocketUrl } from '../http/target';
import type { Address, RecordedRequest } from '../http/recorded-request';
import { CompiledPattern } from '../matching/pattern';
import type { CallSite } from '../platform/call-site';
import { mistake } from '../checks/mistake';
import { BOOLEAN, checkOptions, wholeNumber, type Rule } from '../checks/rules';
import { compileReply, type Responder } from '../replies/responder';
import { Sequence } from '../replies/sequence';

export interface StubOptions {
  /** How many requests it answers before it gives way to older stubs. The default is any number. */
  times?: number;
  /** Fails the test if it is left unused, or with some of its `times` unused. */
  required?: boolean;
}

export interface WebSocketOptions extends StubOptions {
  /** The subprotocol to agree on. The default is the first that the client offers. */
  protocol?: string;
}

interface WebSocketDefinition {
  /** False when it refuses each handshake with its reply. */
  readonly accepts: boolean;
  readonly protocol: string | undefined;
  readonly onConnection: ((connection: never) => unknown) | undefined;
}

/** A route, with the line that added it. */
export type RouteAt = Pick<StubDefinition, 'pattern' | 'site'>;

/** What a stub that does its own routing, as a handler set's does, says of its routes. */
export interface Routes {
  /** The recording or spec that they come from. It is shown where no line of code has added them. */
  readonly file?: string;
  /** Patterns that name the origins which it serves. */
  readonly named: readonly CompiledPattern[];
  /** The routes that a miss of this request may name, the most likely first. */
  near(request: RecordedRequest): CompiledPattern[];
  /** Properties for the error that the client of a miss gets, where another tool's users expect its own. */
  missProperties?(request: RecordedRequest): object | undefined;
  /** For a route that has a line of its own: that line, and why it has not answered. `isAlike` says that its pattern fits. */
  about?(route: CompiledPattern): { site: CallSite; reason: (isAlike: boolean) => string | undefined };
  /** The route that has answered this request, where the set has noted that. */
  taker?(request: RecordedRequest): RouteAt | undefined;
  /** Of the routes that a test has added, those that have answered nothing. */
  unused?(): RouteAt[];
}

export interface StubDefinition {
  readonly pattern: CompiledPattern;
  readonly responders: readonly Responder[];
  readonly times: number;
  readonly required: boolean | undefined;
  readonly site: CallSite;
  readonly routes?: Routes;
  /** Its reply is a function, which may return `next`. */
  readonly mayDecline?: boolean;
  /** Makes it a stub for WebSocket handshakes, and for nothing else. */
  readonly webSocket?: WebSocketDefinition;
}

const OPTION_RULES = { times: wholeNumber(1), required: BOOLEAN };
const PROTOCOL: Rule = [
  "one word, such as 'chat.v1'",
  (value) => typeof value === 'string' && /^[\w!#$%&'*+.^`|~-]+$/.test(value),
];

export function defineStub(
  method: string | undefined,
  pattern: unknown,
  reply: unknown,
  options: StubOptions | undefined,
  site: CallSite,
  routes?: Routes,
): StubDefinition {
  checkOptions('the options of a stub', options, OPTION_RULES);
  return {
    pattern: new CompiledPattern(pattern, method, false),
    responders: compileReply(reply),
    times: options?.times ?? Infinity,
    required: options?.required,
    site,
    routes,
    mayDecline: typeof reply === 'function',
  };
}

export function defineWebSocketStub(
  pattern: unknown,
  reply: unknown,
  options: WebSocketOptions | undefined,
  site: CallSite,
): StubDefinition {
  checkOptions('the options of a WebSocket stub', options, { ...OPTION_RULES, protocol: PROTOCOL });
  if (reply instanceof Sequence) {
    throw mistake('mockWebSocket() takes no sequence(). To refuse only at first, add a newer stub with { times: 1 }.');
  }
  const { protocol, ...common } = options ?? {};
  const onConnection = typeof reply === 'function' ? (reply as WebSocketDefinition['onConnection']) : undefined;
  const accepts = reply === undefined || onConnection !== undefined;
  return {
    ...defineStub('GET', pattern, accepts ? undefined : reply, common, site),
    webSocket: { accepts, protocol, onConnection },
  };
}

/** Only a WebSocket stub takes a handshake, and it takes nothing else. */
export function isSameKind({ webSocket }: Pick<StubDefinition, 'webSocket'>, { url }: Address): boolean {
  return (webSocket !== undefined) === isWebSocketUrl(url);
}
