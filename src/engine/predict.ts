import { addressOfTarget, recordHead, type ReceivedRequest, type RequestHead } from '../http/recorded-request';
import { isQuietMatch, type CompiledPattern } from '../matching/pattern';
import { ActiveDuplexStub } from './duplex-stub';
import { isNamedByStub, staysInProcess } from './is-ours';
import type { LiveRequest } from './live-request';
import { rulesOf, tablesOf } from './reach';
import { isThroughPort } from './sender';
import type { StubTable } from './stub-table';

// What would take a request, told without giving it to anybody.

export function wouldTake(tables: readonly StubTable[], received: ReceivedRequest): boolean {
  const matches = ({ pattern }: { pattern: CompiledPattern }): boolean => isQuietMatch(pattern, received);
  return tables.some(
    (table) =>
      table.candidates(received.address).some(({ isLive, definition }) => isLive && matches(definition)) ||
      [...table.passthroughs, ...(table.ownRules ?? [])].some(matches),
  );
}

/** Predicts the handler from the method and URL. */
export function predictHandler(
  { sender, earlierTables }: LiveRequest,
  { method, target }: RequestHead,
  peer: string,
): 'network' | 'stub' | 'nobody' {
  const address = addressOfTarget(target);
  const tables = [...tablesOf(sender), ...earlierTables];
  if (rulesOf(sender, tables).some(({ pattern }) => pattern.matchUrl(address))) return 'network';
  if (!isThroughPort(sender) && staysInProcess(peer, target) && !isNamedByStub(tables, address)) return 'network';
  const stubs = tables.flatMap((table) => table.candidates(address));
  return stubs.some(({ definition }) => definition.pattern.matchesRoute(method, address)) ? 'stub' : 'nobody';
}

/** Whether only passthrough rules could take the request, and none of them needs to see its body. */
export function isDecidedByHead({ sender, client }: LiveRequest, head: RequestHead): boolean {
  const address = addressOfTarget(head.target);
  const applies = (pattern: CompiledPattern): boolean => pattern.matchesRoute(head.method, address);
  const rules = sender.kind === 'port' ? [] : rulesOf(sender).filter(({ pattern }) => applies(pattern));
  if (rules.length === 0 || rules.some(({ pattern, onForward }) => pattern.needsBody || onForward)) return false;
  const stubs = tablesOf(sender).flatMap((table) => table.candidates(address));
  return !stubs.some(({ definition: { pattern, routes } }) =>
    (routes?.near(recordHead(head, client).recorded) ?? [pattern]).some(applies),
  );
}

/** Whether the first stub for its method and URL reads the body as it comes. */
export function isForDuplexStub({ sender }: LiveRequest, { method, target }: RequestHead): boolean {
  const address = addressOfTarget(target);
  return tablesOf(sender).some((table) => {
    const first = table
      .candidates(address)
      .find(
        ({ isLive, definition }) => isLive && !definition.routes && definition.pattern.matchesRoute(method, address),
      );
    return first instanceof ActiveDuplexStub;
  });
}
