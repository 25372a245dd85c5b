import { isPreflight, preflightReply } from '../../replies/cors';
import { candidatesOf } from '../dispatch';
import { matchOrFail } from '../failures';
import type { Step } from '../route';
import { answer } from './answer';

/** For a client that enforces CORS. Its preflight is allowed and not journaled, unless a stub for OPTIONS matches. */
export const preflightStep: Step = (routed) => {
  const { recorded } = routed.received;
  if (!isPreflight(recorded)) return false;
  const candidates = [...candidatesOf(routed)].filter(({ stub }) => stub.definition.pattern.method === 'OPTIONS');
  if (candidates.some(({ stub }) => stub.isLive && matchOrFail(routed, stub.definition))) answer(routed, candidates);
  else routed.request.decide({ kind: 'reply', reply: preflightReply(recorded) });
  return true;
};
