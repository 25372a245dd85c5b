import { addressOfTarget, recordHead, type Address, type RequestHead } from '../http/recorded-request';
import type { CompiledPattern } from '../matching/pattern';
import { isNamedByStub, passthroughRulesOf, staysInProcess } from './is-ours';
import type { LiveRequest } from './live-request';
import type { Sender } from './sender';
import type { ActiveStub } from './stub';

function hasRoute(pattern: CompiledPattern, method: string, address: Address): boolean {
  return (pattern.method ?? method) === method && pattern.matchUrl(address) !== undefined;
}

function candidatesFor(sender: Sender, address: Address): ActiveStub[] {
  return sender.tables.flatMap((table) => table.candidates(address));
}

/** Predicts the handler from the method and URL. */
export function predictHandler(
  { sender, tablesAtReset }: LiveRequest,
  { method, target }: RequestHead,
  peer: string,
): 'network' | 'stub' | 'nobody' {
  const address = addressOfTarget(target);
  const rules = [...passthroughRulesOf(sender), ...tablesAtReset.flatMap(({ passthroughs }) => passthroughs)];
  if (rules.some(({ pattern }) => pattern.matchUrl(address))) return 'network';
  if (!sender.port && staysInProcess(peer, target) && !isNamedByStub(sender.tables, address)) return 'network';
  const stubs = [...candidatesFor(sender, address), ...tablesAtReset.flatMap((old) => old.candidates(address))];
  return stubs.some(({ definition }) => hasRoute(definition.pattern, method, address)) ? 'stub' : 'nobody';
}

/** Whether only passthrough rules could take the request, and none of them needs to see its body. */
export function isDecidedByHead({ sender, clientSignal }: LiveRequest, head: RequestHead): boolean {
  const address = addressOfTarget(head.target);
  const applies = (pattern: CompiledPattern): boolean => hasRoute(pattern, head.method, address);
  const rules = sender.mayForward ? passthroughRulesOf(sender).filter(({ pattern }) => applies(pattern)) : [];
  if (rules.length === 0 || rules.some(({ pattern, onForward }) => pattern.needsBody || onForward)) return false;
  return !candidatesFor(sender, address).some(({ definition: { pattern, routes } }) =>
    (routes?.near(recordHead(head, clientSignal).recorded) ?? [pattern]).some(applies),
  );
}
