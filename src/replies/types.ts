import type { RecordedRequest } from '../http/recorded-request';
import type { next } from './next';

export type Fault = 'reset' | 'refused' | 'dns' | 'hang' | 'truncated';

export type HeaderValue = string | number | boolean;

type ReplyHeaders =
  Record<string, HeaderValue | readonly HeaderValue[] | undefined> | Iterable<readonly [string, string]>;

/**
 * @example
 * { statusCode: 201, body: { id: 7 }, headers: { Location: '/orders/7' } }
 */
export interface ReplyFields {
  /** From 200 to 999. The default is 200. */
  statusCode?: number;
  statusText?: string;
  headers?: ReplyHeaders;
  /** A string is text, bytes and Blobs are binary, streams and async iterables are streamed, all else is JSON. */
  body?: unknown;
  /** Headers that follow the body. */
  trailers?: ReplyHeaders;
  /** Milliseconds on the test's clock, so fake timers control it. */
  delay?: number;
  /** Fails as the network would. */
  fault?: Fault;
  /** Makes the client fail with this very error. */
  error?: Error;
}

export type ReplyResult = ReplyFields | Response | typeof next;

/**
 * @example
 * stubServer.mockGet('/users/:id', ({ params }) => ({ body: { id: params.id } }));
 */
export type ReplyFunction<Body = unknown> = (request: RecordedRequest<Body>) => ReplyResult | PromiseLike<ReplyResult>;

export type SingleReply<Body = unknown> = ReplyFields | Response | ReplyFunction<Body>;
