import { prepareFields } from '../../replies/prepared-reply';
import { fileTablesOf } from '../reach';
import type { Step } from '../route';
import { wouldTake } from '../would-take';

/** A browser's icon, or a call to its own services. No page has asked for it, so with no stub it is a 404 and no miss. */
export const browsersOwnStep: Step = ({ request, sender, received, route }) => {
  const { headers, path } = received.recorded;
  const isFromNoPage = headers['sec-fetch-site'] === 'none' && headers['sec-fetch-dest'] === 'empty';
  if (!isFromNoPage && path !== '/favicon.ico') return false;
  if (wouldTake([...route.tables, ...fileTablesOf(sender)], received)) return false;
  request.decide({ kind: 'reply', reply: prepareFields({ statusCode: 404 }) });
  return true;
};
