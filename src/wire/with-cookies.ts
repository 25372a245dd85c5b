import type { LiveRequest } from '../engine/live-request';
import { setCookiesOf } from '../http/cookies';
import { headerValue } from '../http/headers';
import type { RequestHead } from '../http/recorded-request';
import type { ResponseHead } from '../http/recorded-response';
import { urlOf } from '../http/target';

/** The head of a page's fetch with the cookies that the page has for it. Those that its reply sets go to the page. */
export function withCookies(request: LiveRequest, head: RequestHead): RequestHead {
  const cookies = request.sender.kind === 'process' ? request.sender.fetch?.cookies : undefined;
  if (!cookies) return head;
  const url = urlOf(head.target);
  const storeCookies = ({ headers }: ResponseHead): void =>
    setCookiesOf(headers).forEach((setCookie) => cookies.store(url, setCookie));
  request.onHead = storeCookies;
  const cookie = cookies.headerFor(url);
  const isAdded = cookie !== '' && headerValue(head.headers, 'cookie') === undefined;
  return isAdded ? { ...head, headers: [...head.headers, ['cookie', cookie]] } : head;
}
