import { KEPT_BYTES, type ExchangeRecord } from '../engine/exchange-record';
import { showStub, takerOf } from '../engine/show-exchange';
import { toJsonValue } from '../platform/values';

/** Other languages expect each key to be there. */
function orNull(this: Record<string, unknown>, key: string, value: unknown): unknown {
  return toJsonValue.call(this, key, value) ?? null;
}

/** As `stubServer.exchanges` has them, and so not masked. */
export function exchangesJson(records: readonly ExchangeRecord[]): string {
  const exchanges = records.map((record) => {
    const { received, head, outcome, startedAt, duration } = record;
    const taker = takerOf(record);
    const response = head && record.response(KEPT_BYTES);
    return { request: received.recorded, response, outcome, stub: taker && showStub(taker), startedAt, duration };
  });
  return JSON.stringify(exchanges, orNull);
}
