import type { next } from '../replies/next';
import type { Fault, ReplyFields } from '../replies/types';
import type { ReplySlips } from './slips';

/** Keeps a type argument from being inferred here. `NoInfer` would need TypeScript 5.4. */
export type NotInferred<Type> = [Type][Type extends unknown ? 0 : never];

/** Within a `sequence()`, the compiler reads a `ReplyBody` that was not given as `never`. */
export type GivenBody<ReplyBody> = [ReplyBody] extends [never] ? unknown : NotInferred<ReplyBody>;

export interface ReplyWithBody<ReplyBody> extends ReplyFields, ReplySlips {
  /** A string is text, bytes and Blobs are binary, streams and async iterables are streamed, all else is JSON. */
  body?: ReplyBody;
}

/**
 * A value of the type `ReplyFields`, such as the result of `sse()`, whose status and body are not known. All these keys
 * are optional, so the compiler accepts only a type that shares one, and `trailers` is the least likely in a literal.
 */
interface UnknownReply extends Pick<ReplyFields, 'trailers'>, ReplySlips {}

interface FaultReply extends ReplySlips {
  fault: Fault;
}

interface ErrorReply extends ReplySlips {
  error: Error;
}

export type UncheckedReply = UnknownReply | FaultReply | ErrorReply;

/**
 * A `Response`, also that of a library such as undici. It has few keys, because the compiler explains a wrong reply by
 * the type that has the most keys in common with it.
 */
type AnyResponse = Pick<Response, 'bodyUsed' | 'statusText'>;

type Result<Fields> = Fields | AnyResponse | typeof next;

/** One reply with these fields, or a function of this request that returns one. */
export type TypedSingleReply<Request, Fields> =
  Fields | AnyResponse | ((request: Request) => Result<Fields> | PromiseLike<Result<Fields>>);
