import { addressOfTarget, type Address } from '../http/recorded-request';
import { httpOrigin, type Target } from '../http/target';
import { engine } from './engine';
import { rulesOf, tablesOf } from './reach';
import { isThroughPort, type Sender } from './sender';
import type { StubTable } from './stub-table';

// The one place that says which traffic is any business of the stubs. `peer` is the origin that a client's socket is
// connected to, which through a proxy is not the target's.

export const UNIX_SOCKET = 'unix:';

/** Both ends of the way are servers of this process, so nothing would leave it. */
export function staysInProcess(peer: string, target: Target): boolean {
  const { localServers } = engine;
  return localServers.listenAt(peer) && (target.origin === peer || localServers.listenAt(httpOrigin(target.origin)));
}

/** Whether a stub singles out this origin. Stubs for any origin must not take what supertest sends to the app. */
export function isNamedByStub(tables: readonly StubTable[], address: Address): boolean {
  return tables.some(({ stubs }) =>
    stubs.some(
      ({ removed, definition: { pattern, routes } }) =>
        !removed && (routes?.named ?? [pattern]).some(({ url }) => url?.namesOrigin(address)),
    ),
  );
}

/** Whether an HTTP request goes to the engine. Any other is left alone. */
export function isOurs(sender: Sender, peer: string, target: Target): boolean {
  if (sender.kind === 'unguarded' || peer === UNIX_SOCKET) return false;
  if (isThroughPort(sender)) return !sender.reaches?.(httpOrigin(target.origin));
  if (!staysInProcess(peer, target)) return true;
  const address = addressOfTarget(target);
  return isNamedByStub(tablesOf(sender), address) || rulesOf(sender).some(({ pattern }) => pattern.matchUrl(address));
}
