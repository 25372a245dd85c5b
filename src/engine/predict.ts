import { addressOfTarget, recordHead, type RequestHead } from '../http/recorded-request';
import type { CompiledPattern } from '../matching/pattern';
import { ActiveDuplexStub } from './duplex-stub';
import { isNamedByStub, staysInProcess } from './is-ours';
import type { LiveRequest } from './live-request';
import { forwardingRulesOf, rulesOf, tablesOf } from './reach';
import { isThroughPort } from './sender';

// What the head of a request says of its handler, while its body is still coming.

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
  const stubs = tables.flatMap((table) => [...table.candidates(address)]);
  return stubs.some(({ definition }) => definition.pattern.matchesRoute(method, address)) ? 'stub' : 'nobody';
}

/** Whether only passthrough rules could take the request, and none of them needs to see its body. */
export function isDecidedByHead({ sender, client }: LiveRequest, head: RequestHead): boolean {
  const address = addressOfTarget(head.target);
  const applies = (pattern: CompiledPattern): boolean => pattern.matchesRoute(head.method, address);
  const rules = forwardingRulesOf(sender).filter(({ pattern }) => applies(pattern));
  if (rules.length === 0 || rules.some(({ pattern, onForward }) => pattern.needsBody || onForward)) return false;
  const stubs = tablesOf(sender).flatMap((table) => [...table.candidates(address)]);
  return !stubs.some(({ definition: { pattern, routes } }) =>
    (routes?.near(recordHead(head, client).recorded) ?? [pattern]).some(applies),
  );
}

/** Whether the first stub for its method and URL reads the body as it comes. */
export function isForDuplexStub({ sender }: LiveRequest, { method, target }: RequestHead): boolean {
  const address = addressOfTarget(target);
  return tablesOf(sender).some((table) => {
    const first = [...table.candidates(address)].find(
      ({ isLive, definition }) => isLive && !definition.routes && definition.pattern.matchesRoute(method, address),
    );
    return first instanceof ActiveDuplexStub;
  });
}
