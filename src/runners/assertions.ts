import type { Stub } from '../engine/stub';
import type { WebSocketConnection } from '../engine/websocket-connection';
import type { Pattern } from '../matching/pattern';
import { CallSite, withFrames } from '../platform/call-site';
import type { StubServer } from '../stub-server';
import { received, receivedInOrder, receivedMessage, receivedTimes, type MatcherResult } from './matcher-results';

type Subject = StubServer | Pick<Stub, 'requests' | 'hold'>;

function assertPasses({ pass, message }: MatcherResult): void {
  if (pass) return;
  const { AssertionError } = process.getBuiltinModule('node:assert');
  throw withFrames(new AssertionError({ message: message(), operator: 'fail' }), new CallSite(20).frames);
}

/**
 * `toHaveReceived` for runners without `expect`.
 *
 * @example
 * assertReceived(stubServer, { method: 'POST', url: '/orders', body: { qty: 2 } });
 */
export function assertReceived(subject: Subject, pattern?: Pattern): void {
  assertPasses(received(subject, pattern));
}

/**
 * @example
 * assertReceivedTimes(stubServer, 0, 'DELETE /orders/:id');
 */
export function assertReceivedTimes(subject: Subject, times: number, pattern?: Pattern): void {
  assertPasses(receivedTimes(subject, times, pattern));
}

/**
 * Other requests may come between.
 *
 * @example
 * assertReceivedInOrder(stubServer, ['POST /login', 'GET /me']);
 */
export function assertReceivedInOrder(subject: Subject, patterns: readonly Pattern[]): void {
  assertPasses(receivedInOrder(subject, patterns));
}

/**
 * For a WebSocket stub or one of its connections.
 *
 * @example
 * assertReceivedMessage(room, { type: 'join' });
 */
export function assertReceivedMessage(
  subject: Pick<WebSocketConnection, 'messages' | 'send'>,
  expected?: unknown,
): void {
  assertPasses(receivedMessage(subject, expected));
}
