import type { PatternFields } from '../matching/pattern';
import type { PatternSlips } from './slips';
import type { TypedRequest } from './typed-request';

interface TypedPatternFields<Body, Url, Params> extends Omit<PatternFields, 'url' | 'where'>, PatternSlips {
  url?: Url | (string & {}) | RegExp | URL;
  /** A synchronous predicate, asked when all else matches. */
  where?: (request: TypedRequest<Body, Params>) => unknown;
}

/** A `Pattern` from which `Url` is inferred. Any other string stays valid, for `isOld ? '/a' : { url: '/b' }`. */
export type TypedPattern<Body, Url, Params> =
  Url | (string & {}) | RegExp | URL | TypedPatternFields<Body, Url, Params>;
