import type { Pattern } from '../matching/pattern';
import { received, receivedInOrder, receivedTimes } from './matcher-results';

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
}

export const matchers = {
  toHaveReceived: received,
  toHaveReceivedTimes: receivedTimes,
  toHaveReceivedInOrder: receivedInOrder,
};
