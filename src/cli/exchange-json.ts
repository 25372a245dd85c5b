import { KEPT_BYTES, type ExchangeRecord } from '../engine/exchange-record';
import { showStub, takerOf } from '../engine/show-exchange';
import { asBytes } from '../platform/values';

/** Bytes as base64, and a bigint as its digits. A Buffer has become an object by now, so it is read from its holder. */
function toJsonValue(this: Record<string, unknown>, key: string, value: unknown): unknown {
  return asBytes(this[key])?.toString('base64') ?? (typeof value === 'bigint' ? String(value) : (value ?? null));
}

/** As `stubServer.exchanges` has them, and so not masked. */
export function exchangesJson(records: readonly ExchangeRecord[]): string {
  const exchanges = records.map((record) => {
    const { received, head, outcome, startedAt, duration } = record;
    const taker = takerOf(record);
    const response = head && record.response(KEPT_BYTES);
    return { request: received.recorded, response, outcome, stub: taker && showStub(taker), startedAt, duration };
  });
  return JSON.stringify(exchanges, toJsonValue);
}
