import type { WebSocketMessage } from '../http/websocket-message';
import { bodyCheck, type BodyCheck } from './content-checks';
import type { Difference } from './difference';

const NO_HEADERS = {};

/** What a WebSocket message is expected to hold. It matches as a pattern's `body` does, and `undefined` matches any. */
export class MessagePattern {
  readonly #check: BodyCheck | undefined;

  constructor(expected: unknown) {
    this.#check = expected === undefined ? undefined : bodyCheck(expected);
  }

  matches(message: WebSocketMessage): boolean {
    return this.#check?.({ ...message, headers: NO_HEADERS }) ?? true;
  }

  differences(message: WebSocketMessage): Difference[] {
    const found: Difference[] = [];
    this.#check?.({ ...message, headers: NO_HEADERS }, found);
    return found;
  }
}
