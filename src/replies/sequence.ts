import { mistake } from '../checks/mistake';
import type { SingleReply } from './types';

/** Replies to use in turn. Made by {@link sequence}. It holds no position, so stubs and tests can share one. */
export class Sequence<Body = unknown> {
  readonly replies: ReadonlyArray<SingleReply<Body>>;

  constructor(replies: ReadonlyArray<SingleReply<Body>>) {
    this.replies = replies;
  }
}

export type Reply<Body = unknown> = SingleReply<Body> | Sequence<Body>;

/**
 * Replies that are used in turn. The last one repeats.
 *
 * @example
 * stubServer.mockGet('/status', sequence({ statusCode: 503 }, { body: { ok: true } }));
 */
export function sequence<Body = unknown>(...replies: Array<SingleReply<Body>>): Sequence<Body> {
  if (replies.length === 0)
    throw mistake('sequence() needs at least one reply, as in sequence({ statusCode: 503 }, {}).');
  if (replies.some(Array.isArray))
    throw mistake('sequence() takes its replies as arguments. Write sequence(...replies).');
  return new Sequence(replies);
}
