import { failWithThrown, matchOrFail } from './failures';
import { openExchange } from './open-exchange';
import type { Routed } from './route';

/** Lets the request out if a rule of its route matches. False when no rule has taken it or failed on it. */
export function passThrough(routed: Routed): boolean {
  const { request, sender, received, route } = routed;
  const matching = route.rules.filter((rule) => matchOrFail(routed, rule));
  for (const rule of matching) {
    try {
      rule.onForward?.(received.recorded);
    } catch (error) {
      failWithThrown(routed, 'a recorder', error, rule);
    }
  }
  if (request.hasFailed) return true;
  if (!matching[0]) return false;
  const { table } = matching[0];
  (request.exchange ?? openExchange(routed)).handler = 'passthrough';
  const outlivesReset = route.isAfterTest || (table.scope.kind === 'file' && !!sender.file.runner);
  request.setTaker({ table, owner: table.sharedIn ?? route.owner, outlivesReset });
  request.isBeingRecorded = request.exchange!.isHeard;
  request.decide({ kind: 'forward' });
  return true;
}
