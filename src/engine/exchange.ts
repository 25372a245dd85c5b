import type { RecordedRequest } from '../http/recorded-request';
import type { RecordedResponse } from '../http/recorded-response';
import { newRecord } from '../platform/realm';
import { KEPT_BYTES, type ExchangeRecord } from './exchange-record';
import type { Stub } from './stub';

// An exchange record as users see it.

/** A request with its reply, as `onExchange` listeners get it. */
export interface Exchange {
  request: RecordedRequest;
  response: RecordedResponse;
  /** `undefined` when the request was passed through. */
  stub: Stub | undefined;
}

/**
 * A request and what has become of it so far.
 *
 * @example
 * expect(stubServer.exchanges.map(({ response }) => response?.statusCode)).toEqual([503, 200]);
 */
export interface RecordedExchange {
  request: RecordedRequest;
  /** `undefined` until there is one, as after a fault. Its body is kept up to 1 MiB. */
  response: RecordedResponse | undefined;
  stub: Stub | undefined;
  outcome: 'stub' | 'passthrough' | 'miss' | 'pending';
  /** Milliseconds since 1970, on the real clock. */
  startedAt: number;
  /** Milliseconds on the real clock. `undefined` until it has ended. */
  duration: number | undefined;
}

export function exchangeOf({ received, stub }: ExchangeRecord, response: RecordedResponse): Exchange {
  return Object.assign(newRecord(), { request: received.recorded, response, stub: stub?.handle as Stub | undefined });
}

export function recordedExchangeOf(record: ExchangeRecord): RecordedExchange {
  const { received, head, stub, outcome, startedAt, duration } = record;
  const response = head && record.response(KEPT_BYTES);
  const handle = stub?.handle as Stub | undefined;
  return Object.assign(newRecord(), {
    request: received.recorded,
    response,
    stub: handle,
    outcome,
    startedAt,
    duration,
  });
}
