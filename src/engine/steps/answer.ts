import { missFinding, unstubbableFinding } from '../../diagnostics/miss-finding';
import { deliver } from '../deliver';
import { candidatesOf, dispatch } from '../dispatch';
import { failAsMiss, refusalFor } from '../failures';
import { listNearMisses } from '../near-misses';
import { openExchange } from '../open-exchange';
import { passThrough } from '../pass-through';
import { serversOf } from '../reach';
import { refuseLeftover } from '../refuse-leftover';
import { AS_RETRY } from '../retries';
import type { Routed, Step } from '../route';
import { framesOf } from '../sender';
import type { ActiveStub } from '../active-stub';

function miss(routed: Routed, declined: readonly ActiveStub[]): void {
  const { request, sender, received, route } = routed;
  if (route.asRetry) {
    for (const { journal } of route.tables) journal.remove(request.exchange!);
    Object.assign(request.exchange!, { handler: 'miss', note: AS_RETRY });
    return refuseLeftover(request, sender, received, route.asRetry);
  }
  const form = serversOf(sender)[0]?.stubForm;
  const finding = missFinding(received, listNearMisses(routed, declined), framesOf(sender), form);
  const properties = declined.map(({ definition }) => definition.routes?.missProperties?.(received.recorded));
  failAsMiss(routed, finding, properties.find(Boolean));
}

/** The last step. It journals the request, and asks the candidates and then the rules. What none takes is a miss. */
export function answer(routed: Routed, candidates = candidatesOf(routed), onMiss = miss): void {
  openExchange(routed);
  const refusal = routed.received.refusal ?? routed.route.refusal;
  if (refusal) return failAsMiss(routed, refusalFor(routed, refusal));
  dispatch(routed, candidates, (choice) => {
    if ('stub' in choice) deliver(routed, choice.stub, choice.reply);
    else if (!passThrough(routed)) onMiss(routed, choice.declined);
  });
}

/** For a request that only passthrough can serve. `kind` is such as "a CONNECT tunnel". */
export function passthroughOnlyStep(kind: string): Step {
  return (routed) => {
    const { sender, received } = routed;
    answer(routed, [], () =>
      failAsMiss(routed, unstubbableFinding(received, kind, sender.kind !== 'port', framesOf(sender))),
    );
    return true;
  };
}
