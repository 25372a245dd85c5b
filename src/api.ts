// The public API, as loaded in Node's own realm. Handler sets in this package use nothing else of the server.

export { UnmatchedRequestError, VerificationError } from './diagnostics/errors';
export type { RequestWaitOptions, WaitOptions } from './engine/log';
export type { Exchange, RecordedExchange } from './engine/exchange';
export type { StubServerOptions } from './engine/server-options';
export type { Stub } from './engine/stub';
export type { WebSocketConnection } from './engine/websocket-connection';
export type { WebSocketStub } from './engine/websocket-stub';
export type { WebSocketMessage } from './http/websocket-message';
export type { GraphqlCall } from './http/graphql';
export type { RecordedFile } from './http/multipart';
export type { RecordedRequest } from './http/recorded-request';
export type { RecordedResponse } from './http/recorded-response';
export { exact } from './matching/exact';
export type { BasePattern } from './matching/base';
export type { Pattern } from './matching/pattern';
export type { OpenapiMethods } from './openapi-methods';
export { next } from './replies/next';
export { sequence, type Reply, type TypedReply } from './replies/sequence';
export { sse, type SseEvent } from './replies/sse';
export type { Fault, ReplyFields, ReplyFunction } from './replies/types';
export type { TranscriptOptions } from './reports/transcript';
export {
  assertReceived,
  assertReceivedInOrder,
  assertReceivedMessage,
  assertReceivedTimes,
} from './runners/assertions';
export type { ScopedMethods } from './scoped-methods';
export { sharedServer, StubServer, type HandlerSet } from './stub-server';
export type { StubMethods } from './stub-methods';
export type { StubOptions, WebSocketOptions } from './stubs/stub-definition';
export type { TypedPattern } from './types/typed-pattern';
export type { Listener, ListenOptions } from './wire/port';
