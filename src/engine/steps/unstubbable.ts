import { unstubbableFinding } from '../../diagnostics/miss-finding';
import { failAsMiss, refusalFor } from '../failures';
import { openExchange } from '../open-exchange';
import { passThrough } from '../pass-through';
import { framesOf } from '../sender';
import type { Step } from './step';

/** For a request that only passthrough can serve. `kind` is such as "a CONNECT tunnel". */
export function unstubbableStep(kind: string): Step {
  return (routed) => {
    const { sender, received, route } = routed;
    openExchange(routed);
    const refusal = received.refusal ?? route.refusal;
    if (refusal) failAsMiss(routed, refusalFor(routed, refusal));
    else if (!passThrough(routed)) {
      failAsMiss(routed, unstubbableFinding(received, kind, sender.kind !== 'port', framesOf(sender)));
    }
    return true;
  };
}
