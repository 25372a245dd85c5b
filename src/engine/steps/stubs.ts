import { missFinding } from '../../diagnostics/miss-finding';
import { deliver } from '../deliver';
import { candidatesOf, dispatch, type Candidate } from '../dispatch';
import { failAsMiss, refusalFor } from '../failures';
import { listNearMisses } from '../near-misses';
import { openExchange } from '../open-exchange';
import { passThrough } from '../pass-through';
import { refuseLeftover } from '../refuse-leftover';
import type { Routed } from '../route';
import { framesOf } from '../sender';
import type { ActiveStub } from '../stub';
import type { Step } from './step';

function miss(routed: Routed, declined: readonly ActiveStub[]): void {
  const { request, sender, received, route } = routed;
  if (route.asRetry) {
    for (const { journal } of route.tables) journal.remove(request.exchange!);
    return refuseLeftover(request, sender, received, route.asRetry);
  }
  const finding = missFinding(received, listNearMisses(routed, declined), framesOf(sender));
  const properties = declined.map(({ definition }) => definition.routes?.missProperties?.(received.recorded));
  failAsMiss(routed, finding, properties.find(Boolean));
}

/** Journals the request, and asks the candidates and then the passthrough rules. What none takes is a miss. */
export function answerFrom(routed: Routed, candidates: readonly Candidate[]): void {
  openExchange(routed);
  const refusal = routed.received.refusal ?? routed.route.refusal;
  if (refusal) return failAsMiss(routed, refusalFor(routed, refusal));
  dispatch(routed, candidates, (choice) => {
    if ('stub' in choice) deliver(routed, choice.stub, choice.reply);
    else if (!passThrough(routed)) miss(routed, choice.declined);
  });
}

export const stubsStep: Step = (routed) => {
  answerFrom(routed, candidatesOf(routed));
  return true;
};

/** For a request whose body is still coming, and which no stub could take. */
export const rulesOnlyStep: Step = (routed) => {
  answerFrom(routed, []);
  return true;
};
