import { batchOf, type ReceivedRequest } from '../../http/recorded-request';
import { isQuietMatch, type CompiledPattern } from '../../matching/pattern';
import { candidatesOf } from '../dispatch';
import { joinOutcomes } from '../join-outcomes';
import type { Routed, Step } from '../route';
import { answer } from './answer';

/** Whether a stub is for one of the operations, and no newer stub takes the batch whole. */
function isAnsweredInParts(routed: Routed, parts: readonly ReceivedRequest[]): boolean {
  const { received, route } = routed;
  const takesWhole = (pattern: CompiledPattern): boolean => !pattern.hasGraphql && isQuietMatch(pattern, received);
  const taken = new Set<ReceivedRequest>();
  for (const { stub } of [...candidatesOf(routed)].filter(({ stub }) => stub.isLive)) {
    const patterns = stub.definition.routes?.named ?? [stub.definition.pattern];
    if (taken.size === 0 && patterns.some(takesWhole)) return false;
    for (const pattern of patterns.filter(({ hasGraphql }) => hasGraphql)) {
      for (const part of parts) if (isQuietMatch(pattern, part)) taken.add(part);
    }
  }
  const mayPass = route.rules.some(({ pattern }) => isQuietMatch(pattern, received));
  return taken.size >= (mayPass ? parts.length : 1);
}

/** Makes each operation of a GraphQL batch a request of its own. One of them cannot be passed on alone. */
export const batchStep: Step = (routed) => {
  const parts = routed.route.refusal ? undefined : batchOf(routed.received);
  if (!parts || !isAnsweredInParts(routed, parts)) return false;
  const requests = parts.map((received) => {
    const request = routed.request.createPart();
    answer({ ...routed, request, received, route: { ...routed.route, rules: [] } });
    return request;
  });
  void joinOutcomes(requests).then((outcome) => outcome && routed.request.decide(outcome));
  return true;
};
