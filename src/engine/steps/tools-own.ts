import type { RecordedRequest } from '../../http/recorded-request';
import { prepareFields } from '../../replies/prepared-reply';
import type { Step } from '../route';
import { wouldTake } from '../would-take';

/** `next dev` asks a registry for its latest version and for its advisories, and has no setting against that. */
function isFromNextDev({ path, text }: RecordedRequest): boolean {
  if (path.endsWith('/-/package/next/dist-tags')) return true;
  return path.endsWith('/-/npm/v1/security/advisories/bulk') && /^\{"next":\[[^\]]*\]\}$/.test(text);
}

/** With no stub, what a dev server asks about itself is a 404 and no miss. */
export const toolsOwnStep: Step = ({ request, received, route }) => {
  if (!isFromNextDev(received.recorded) || wouldTake(route.tables, received)) return false;
  request.decide({ kind: 'reply', reply: prepareFields({ statusCode: 404 }) });
  return true;
};
