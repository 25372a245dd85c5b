import type { NearMiss } from '../diagnostics/miss-finding';
import type { RecordedRequest } from '../http/recorded-request';
import { isWebSocketUrl } from '../http/target';
import { fileTablesOf } from './reach';
import type { Routed } from './route';
import type { ActiveStub } from './active-stub';

/** A handler set that does its own routing stands for its routes. */
function withRoutes(stub: ActiveStub, status: NearMiss['status'], request: RecordedRequest): NearMiss[] {
  const { definition, journal, uses } = stub;
  if (!definition.routes) return [{ definition, status, uses, answered: journal.all.map(({ received }) => received) }];
  if (isWebSocketUrl(request.url) !== (definition.webSocket !== undefined)) return [];
  const { routes } = definition;
  return routes.near(request).map((pattern) => {
    const { site, reason } = routes.about?.(pattern) ?? { site: definition.site, reason: undefined };
    return {
      definition: { pattern, site, routes, webSocket: definition.webSocket, mayDecline: true },
      status: status === 'expired' ? status : 'route',
      reason,
    };
  });
}

/** Everything that might have taken a request that missed, newest first. */
export function listNearMisses({ sender, received, route }: Routed, declined: readonly ActiveStub[]): NearMiss[] {
  const [request, tables, fileTables] = [received.recorded, route.tables, fileTablesOf(sender)];
  const statusOf = (stub: ActiveStub): NearMiss['status'] =>
    declined.includes(stub) ? 'declined' : stub.removed ? 'removed' : stub.isUsedUp ? 'used up' : 'live';
  const stubs = tables.flatMap((table) => table.stubs.toReversed()).filter((stub) => !(stub.isDefault && stub.removed));
  const expired = fileTables.flatMap((table) => table.expiredStubs.toReversed());
  const rules =
    sender.kind === 'port' ? [] : [...new Set([...tables, ...fileTables])].flatMap((table) => table.passthroughs);
  return [
    ...stubs.flatMap((stub) => withRoutes(stub, statusOf(stub), request)),
    ...expired.flatMap((stub) => withRoutes(stub, 'expired', request)),
    ...rules.map((definition) => ({ definition, status: 'passthrough' as const })),
  ];
}
