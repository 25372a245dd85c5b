import { mistake } from '../checks/mistake';
import type { OpenPathParams } from '../types/path-params';
import type { NotInferred, GivenBody, ReplyWithBody, TypedSingleReply, UncheckedReply } from '../types/typed-reply';
import type { AnyParams, AnyQuery, TypedRequest } from '../types/typed-request';
import type { ReplyFields, SingleReply } from './types';

type SequenceItem<Body, Fields, Params, Query> = TypedSingleReply<TypedRequest<Body, Params, Query>, Fields>;

/** Replies to use in turn. Made by {@link sequence}. It holds no position, so stubs and tests can share one. */
export class Sequence<Body = unknown, Fields = ReplyFields, Params = AnyParams, Query = AnyQuery> {
  readonly replies: ReadonlyArray<SequenceItem<Body, Fields, Params, Query>>;

  constructor(replies: ReadonlyArray<SequenceItem<Body, Fields, Params, Query>>) {
    this.replies = replies;
  }
}

export type Reply<Body = unknown> = SingleReply<Body> | Sequence<Body>;

/** A `Reply` with these fields, for a request with these parameters and this query. */
export type ReplyWith<Body, Fields, Params, Query = AnyQuery> =
  SequenceItem<Body, UncheckedReply | Fields, Params, Query> | Sequence<Body, UncheckedReply | Fields, Params, Query>;

/** A `Reply` as a server's methods take it: its body is a `ReplyBody`, and a function is offered the parameters of `Url`. */
export type TypedReply<Body = unknown, ReplyBody = unknown, Url extends string = string> = ReplyWith<
  Body,
  ReplyWithBody<GivenBody<ReplyBody>>,
  OpenPathParams<Url>
>;

/**
 * Replies that are used in turn. The last one repeats.
 *
 * @example
 * stubServer.mockGet('/status', sequence({ statusCode: 503 }, { body: { ok: true } }));
 */
export function sequence<
  Body = unknown,
  Fields extends ReplyWithBody<unknown> = ReplyWithBody<unknown>,
  Params extends AnyParams = AnyParams,
  Query extends AnyQuery = AnyQuery,
>(
  ...replies: Array<SequenceItem<Body, NotInferred<Fields>, NotInferred<Params>, NotInferred<Query>>>
): Sequence<Body, Fields, Params, Query> {
  if (replies.length === 0)
    throw mistake('sequence() needs at least one reply, as in sequence({ statusCode: 503 }, {}).');
  if (replies.some(Array.isArray))
    throw mistake('sequence() takes its replies as arguments. Write sequence(...replies).');
  return new Sequence(replies);
}
