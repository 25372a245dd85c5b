import { applyDecoder } from '../http/recorded-request';
import { ExchangeRecord } from './exchange-record';
import { callAsOwner } from './failures';
import { maxBodyBytesOf } from './reach';
import type { Routed } from './route';

function notifyListeners(routed: Routed, record: ExchangeRecord): void {
  if (record.outcome !== 'stub' && record.outcome !== 'passthrough') return;
  for (const listener of routed.route.tables.flatMap((table) => table.exchangeListeners)) {
    callAsOwner(routed, 'an onExchange listener', () => listener(record), record.stub?.definition);
  }
}

/** Gives a request its record. That enters the journals of its route once its body has been read. */
export function openExchange(routed: Routed): ExchangeRecord {
  const { request, sender, received, route } = routed;
  const maxBodyBytes = maxBodyBytesOf(sender);
  const isHeard = route.tables.some(({ exchangeListeners }) => exchangeListeners.length > 0);
  const record = new ExchangeRecord(received, route.owner, request.startedAt, isHeard ? maxBodyBytes : 0);
  request.exchange = record;
  routed.onBodyRead(() => {
    // The newest has the last word, as with stubs.
    for (const { decoders } of route.tables.toReversed()) {
      for (const decode of decoders) applyDecoder(received, decode, maxBodyBytes);
    }
    for (const { journal } of route.tables) journal.add(record);
  });
  if (isHeard) request.onEnd(() => notifyListeners(routed, record));
  return record;
}
