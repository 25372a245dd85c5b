import type { PatternFields } from '../matching/pattern';
import type { OpenPathParams } from './path-params';
import type { PatternSlips } from './slips';
import type { TypedRequest } from './typed-request';

interface FieldsBesideUrl<Body, Params> extends Omit<PatternFields, 'url' | 'where'>, PatternSlips {
  /** A synchronous predicate, asked when all else matches. */
  where?: (request: TypedRequest<Body, Params>) => unknown;
}

/** Any other string stays valid beside the one that is inferred, for `isOld ? '/a' : { url: '/b' }`. */
type OtherUrl = (string & {}) | RegExp | URL;

/** A `Pattern` from which `Url` is inferred, and whose `where` gets these parameters. */
export type PatternWith<Body, Url, Params> =
  Url | OtherUrl | (FieldsBesideUrl<Body, Params> & { url?: Url | OtherUrl });

/** A `Pattern` as a server's methods take it: `where` is offered the parameters of `Url`. */
export type TypedPattern<Body = unknown, Url extends string = string> = PatternWith<Body, Url, OpenPathParams<Url>>;
