import type { Stub } from './engine/stub';
import type { WebSocketConnection } from './engine/websocket-connection';
import type { WebSocketStub } from './engine/websocket-stub';
import type { Base } from './matching/base';
import type { Pattern } from './matching/pattern';
import type { Reply } from './replies/sequence';
import type { ReplyFields } from './replies/types';
import type { StubOptions, WebSocketOptions } from './stubs/stub-definition';

const HTTP_METHODS = [
  ...['mock', 'mockGet', 'mockPost', 'mockPut', 'mockDelete', 'mockPatch', 'mockHead', 'mockOptions'],
] as const;

type Mock = <Body = unknown>(pattern: Pattern<Body>, reply?: Reply<Body>, options?: StubOptions) => Stub<Body>;

/** The `mock…` methods, as both a server and the result of `at()` have them. Those of `at()` need no `this`. */
export interface StubMethods extends Readonly<Record<(typeof HTTP_METHODS)[number], Mock>> {
  readonly mockWebSocket: <Body = unknown>(
    pattern: Pattern,
    onConnection?: ((connection: WebSocketConnection<Body>) => unknown) | ReplyFields | Response,
    options?: WebSocketOptions,
  ) => WebSocketStub<Body>;
}

export function methodsAt(server: StubMethods, base: Base): StubMethods {
  const entries = [...HTTP_METHODS, 'mockWebSocket' as const].map((name) => [
    name,
    (pattern: unknown, ...rest: unknown[]): unknown =>
      Reflect.apply(server[name], server, [base.addTo(pattern), ...rest]),
  ]);
  return Object.fromEntries(entries) as StubMethods;
}
