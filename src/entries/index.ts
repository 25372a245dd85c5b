import type * as Api from '../api';
import type { StubMatchers } from '../runners/matchers';
import { load } from './load';

export type {
  BasePattern,
  Exchange,
  Fault,
  GraphqlCall,
  HandlerSet,
  Listener,
  ListenOptions,
  OpenapiMethods,
  Pattern,
  RecordedExchange,
  RecordedFile,
  RecordedRequest,
  RecordedResponse,
  Reply,
  ReplyFields,
  ReplyFunction,
  RequestWaitOptions,
  ScopedMethods,
  SseEvent,
  Stub,
  StubMethods,
  StubOptions,
  StubServerOptions,
  TranscriptOptions,
  TypedPattern,
  TypedReply,
  WaitOptions,
  WebSocketConnection,
  WebSocketMessage,
  WebSocketOptions,
  WebSocketStub,
} from '../api';

const api = load<typeof Api>('api');

/**
 * The server that the runner entry starts, verifies and resets. It is one object per test file.
 *
 * @example
 * beforeEach(() => {
 *   stubServer.mockGet('/api/users/123', { body: { id: 123, name: 'Alice' } });
 * });
 */
export const stubServer: StubServer = api.sharedServer();

export type StubServer = Api.StubServer;
export const StubServer: typeof Api.StubServer = api.StubServer;
export type UnmatchedRequestError = Api.UnmatchedRequestError;
export const UnmatchedRequestError: typeof Api.UnmatchedRequestError = api.UnmatchedRequestError;
export type VerificationError = Api.VerificationError;
export const VerificationError: typeof Api.VerificationError = api.VerificationError;
export const assertReceived: typeof Api.assertReceived = api.assertReceived;
export const assertReceivedInOrder: typeof Api.assertReceivedInOrder = api.assertReceivedInOrder;
export const assertReceivedMessage: typeof Api.assertReceivedMessage = api.assertReceivedMessage;
export const assertReceivedTimes: typeof Api.assertReceivedTimes = api.assertReceivedTimes;
export const exact: typeof Api.exact = api.exact;
/** Returned by a reply function, leaves the request to older stubs. */
export const next: typeof Api.next = api.next;
export const sequence: typeof Api.sequence = api.sequence;
export const sse: typeof Api.sse = api.sse;

/* eslint-disable @typescript-eslint/no-empty-object-type, @typescript-eslint/no-namespace -- how matchers are typed */
declare global {
  // For @types/jest.
  namespace jest {
    interface Matchers<R> extends StubMatchers<R> {}
  }
}

// For @jest/globals.
declare module 'expect' {
  interface Matchers<R extends void | Promise<void>> extends StubMatchers<R> {}
}
