import type { RecordedRequest } from '../http/recorded-request';

export type AnyParams = RecordedRequest['params'];
export type AnyQuery = RecordedRequest['query'];

/** A recorded request whose parameters and query are known. */
export type TypedRequest<Body, Params, Query = AnyQuery> = Omit<RecordedRequest<Body>, 'params' | 'query'> & {
  params: Params;
  query: Query;
};
