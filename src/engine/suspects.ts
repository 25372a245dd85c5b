import type { NearMiss } from '../diagnostics/miss-finding';
import type { Scope } from './scope';
import type { ServerState } from './server-state';
import type { ActiveStub } from './stub';

/** Everything that might have taken a request that missed, newest first. */
export function listNearMisses(
  servers: readonly ServerState[],
  scopes: readonly Scope[],
  declined: readonly ActiveStub[],
  withPassthroughs: boolean,
): NearMiss[] {
  const statusOf = (stub: ActiveStub): NearMiss['status'] =>
    declined.includes(stub) ? 'declined' : stub.removed ? 'removed' : stub.isUsedUp ? 'used up' : 'live';
  const stubs = scopes.flatMap((scope) => scope.stubs.toReversed());
  const dropped = servers.flatMap((server) => server.dropped.toReversed());
  const rules = [...scopes, ...servers.map(({ fileScope }) => fileScope)].flatMap((scope) => scope.passthroughs);
  return [
    ...stubs.map((stub) => ({ definition: stub.definition, status: statusOf(stub), answered: stub.journal.entries })),
    ...dropped.map(({ definition }) => ({ definition, status: 'dropped' as const })),
    ...(withPassthroughs ? rules : []).map((definition) => ({ definition, status: 'passthrough' as const })),
  ];
}
