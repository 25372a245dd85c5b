import type { RecordedRequest } from '../http/recorded-request';
import type { RecordedResponse } from '../http/recorded-response';
import { newRecord } from '../platform/realm';
import type { ExchangeRecord } from './exchange-record';
import type { Stub } from './stub';

/** A request with its reply, as `onExchange` listeners get it. */
export interface Exchange {
  request: RecordedRequest;
  response: RecordedResponse;
  /** `undefined` when the request was passed through. */
  stub: Stub | undefined;
}

export function exchangeOf({ received, response, stub }: ExchangeRecord): Exchange {
  return Object.assign(newRecord(), { request: received.recorded, response, stub: stub?.handle as Stub | undefined });
}
