import { prepareFields } from '../../replies/prepared-reply';
import type { Step } from '../route';
import { wouldTake } from '../would-take';

/** `next dev` asks for its latest version, and has no setting against that. With no stub it is a 404 and no miss. */
export const toolsOwnStep: Step = ({ request, received, route }) => {
  if (!received.recorded.path.endsWith('/-/package/next/dist-tags') || wouldTake(route.tables, received)) return false;
  request.decide({ kind: 'reply', reply: prepareFields({ statusCode: 404 }) });
  return true;
};
