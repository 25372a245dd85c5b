import type { Pattern } from '../matching/pattern';
import { received, receivedInOrder, receivedMessage, receivedTimes } from './matcher-results';

/** For a stub server or a stub. */
export interface StubMatchers<Result> {
  /**
   * @example
   * expect(stubServer).toHaveReceived({ method: 'POST', url: '/orders', body: { qty: 2 } });
   */
  toHaveReceived(pattern?: Pattern): Result;
  /**
   * @example
   * expect(stubServer).toHaveReceivedTimes(3, 'GET /status');
   */
  toHaveReceivedTimes(times: number, pattern?: Pattern): Result;
  /**
   * Other requests may come between.
   *
   * @example
   * expect(stubServer).toHaveReceivedInOrder(['POST /login', 'GET /me']);
   */
  toHaveReceivedInOrder(patterns: readonly Pattern[]): Result;
  /**
   * For a WebSocket stub or one of its connections. `expected` matches as a pattern's `body` does.
   *
   * @example
   * expect(room).toHaveReceivedMessage({ type: 'join' });
   */
  toHaveReceivedMessage(expected?: unknown): Result;
}

export const matchers = {
  toHaveReceived: received,
  toHaveReceivedTimes: receivedTimes,
  toHaveReceivedInOrder: receivedInOrder,
  toHaveReceivedMessage: receivedMessage,
};
