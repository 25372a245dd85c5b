import { URL } from 'node:url';
import type { Cookie } from 'tough-cookie';
import { cookieJarOf } from '../compat/dom-values';
import { tablesOf } from '../engine/reach';
import type { FileSender } from '../engine/sender';
import type { FetchCookies } from '../http/cookies';
import { ignore } from '../platform/values';

export interface Page {
  readonly location: { readonly href: string };
  readonly document: { cookie: string };
}

/** The page's own jar, which its document and XMLHttpRequest use too. What a reply sets lasts until the next reset. */
export function cookiesFor(page: Page, sender: FileSender, { credentials }: RequestInit): FetchCookies | undefined {
  const jar = cookieJarOf(page.document);
  const table = sender.file.possibleOwners(sender.scope).length === 1 ? tablesOf(sender).at(-1) : undefined;
  if (!jar || !table || credentials === 'omit') return undefined;
  const { origin, hostname } = new URL(page.location.href);
  const isAllowed = (url: string): boolean =>
    !table.isReset && (credentials === 'include' || URL.parse(url)?.origin === origin);
  return {
    headerFor(url) {
      // Those that the page's scripts can read come first.
      const isOwnHost = new URL(url).hostname === hostname;
      const shown = isOwnHost ? page.document.cookie.split('; ').map((pair) => pair.split('=', 1)[0]) : [];
      const rank = ({ key }: Cookie): number => Number(!shown.includes(key));
      const cookies = isAllowed(url) ? jar.getCookiesSync(url).sort((a, b) => rank(a) - rank(b)) : [];
      return cookies.map((cookie) => cookie.cookieString()).join('; ');
    },
    store(url, setCookie) {
      if (!isAllowed(url)) return;
      let before: Cookie[] = [];
      jar.store.getAllCookies((_, all) => (before = all ?? []));
      const stored = jar.setCookieSync(setCookie, url, { ignoreError: true });
      if (!stored) return;
      const { domain, path, key } = stored;
      const replaced = before.find((old) => old.domain === domain && old.path === path && old.key === key);
      table.resetListeners.unshift(() => {
        if (replaced) jar.store.putCookie(replaced, ignore);
        else jar.store.removeCookie(domain, path, key, ignore);
      });
    },
  };
}
