import { applyDecoder, type ReceivedRequest } from '../http/recorded-request';
import { ExchangeRecord, KEPT_BYTES } from './exchange-record';
import { callAsOwner } from './failures';
import type { LiveRequest } from './live-request';
import { observers } from './observer';
import { maxBodyBytesOf, serversOf } from './reach';
import { AS_RETRY } from './retries';
import type { Routed } from './route';
import type { Scope } from './scope';
import { trafficMode } from './server-options';
import { printExchange } from './show-exchange';
import { trafficOf } from './test-traffic';

function notifyListeners(routed: Routed, record: ExchangeRecord): void {
  if (record.handler !== 'stub' && record.handler !== 'passthrough') return;
  const response = record.response();
  for (const listener of routed.route.tables.flatMap((table) => table.exchangeListeners)) {
    callAsOwner(routed, 'an onExchange listener', () => listener(record, response), record.stub?.definition);
  }
}

/** Gives a request its record. That enters the journals of its route once its body has been read. */
export function openExchange(routed: Routed): ExchangeRecord {
  const { request, sender, received, route } = routed;
  const maxBodyBytes = maxBodyBytesOf(sender);
  const isHeard = route.tables.some(({ exchangeListeners }) => exchangeListeners.length > 0);
  const record = new ExchangeRecord(received, route.owner, request.startedAt, maxBodyBytes, isHeard);
  request.exchange = record;
  routed.onBodyRead(() => {
    // The newest has the last word, as with stubs.
    for (const { decoders } of route.tables.toReversed()) {
      for (const decode of decoders) applyDecoder(received, decode, maxBodyBytes);
    }
    for (const { journal } of route.tables) journal.addToTable(record);
  });
  const mode = trafficMode(serversOf(sender));
  for (const test of mode === 'off' ? [] : route.owner.holders)
    trafficOf(test)?.entries.push({ record, tables: route.tables });
  if (mode === 'always') request.onEnd(() => printExchange(record));
  if (isHeard) {
    request.onEnd(() => {
      notifyListeners(routed, record);
      record.body.lowerLimit(KEPT_BYTES);
    });
  }
  observers.get(sender.file)?.onExchange(record, routed);
  return record;
}

/** It is in no journal, but a test that fails may have been waiting for it. */
export function noteRefusedRetry({ startedAt }: LiveRequest, received: ReceivedRequest, owner: Scope): void {
  const record = Object.assign(new ExchangeRecord(received, owner, startedAt, 0), { handler: 'miss', note: AS_RETRY });
  trafficOf(owner)?.entries.push({ record, tables: [] });
}
