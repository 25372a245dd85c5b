import { isNamedByStub } from '../is-ours';
import { passThrough } from '../pass-through';
import type { Step } from '../route';

/** For a request to a server of this process. It goes there, unless a stub names that origin. */
export const localServerStep: Step = (routed) => {
  const { request, received, route } = routed;
  if (received.refusal || isNamedByStub(route.tables, received.address)) return false;
  // Only a passthrough rule has it journaled.
  if (route.refusal || !passThrough(routed)) request.decide({ kind: 'forward' });
  return true;
};
