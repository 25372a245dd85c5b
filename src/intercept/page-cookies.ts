import { URL } from 'node:url';
import type { Cookie, CookieJar } from 'tough-cookie';
import { cookieJarOf } from '../compat/dom-values';
import { tablesOf } from '../engine/reach';
import type { FileSender } from '../engine/sender';
import type { FetchCookies } from '../http/cookies';
import { isLoopback } from '../http/target';
import { ignore } from '../platform/values';

export interface Page {
  readonly location: { readonly href: string };
  readonly document: { readonly URL: string; cookie: string };
}

/** Undoes the storing of a cookie, unless the page has cleared it since. */
function takeBack({ store }: CookieJar, stored: Cookie, replaced: Cookie | undefined): void {
  const { domain, path, key } = stored;
  store.findCookie(domain, path, key, (_, current) => {
    if (!(current && current.TTL() > 0) && stored.TTL() > 0) return;
    if (replaced) store.putCookie(replaced, ignore);
    else store.removeCookie(domain, path, key, ignore);
  });
}

/** A browser sends `Secure` cookies to loopback too. */
function asTrusted(url: string): string {
  return isLoopback(new URL(url).hostname) ? url.replace(/^http:/, 'https:') : url;
}

/** The page's own jar, which its document and XMLHttpRequest use too. What a reply sets lasts until the next reset. */
export function cookiesFor(page: Page, sender: FileSender, { credentials }: RequestInit): FetchCookies | undefined {
  const { document } = page;
  const jar = cookieJarOf(document);
  const table =
    sender.file.possibleOwners(sender.scope).length === 1
      ? tablesOf(sender).findLast(({ sharedIn }) => !sharedIn)
      : undefined;
  if (!jar || !table || credentials === 'omit') return undefined;
  // A test may have put a mock in the place of `location` or `document.cookie`.
  const { origin, hostname } = URL.parse(String(page.location?.href)) ?? new URL(document.URL);
  const isAllowed = (url: string): boolean =>
    !table.isReset && (credentials === 'include' || URL.parse(url)?.origin === origin);
  const pairsFor = (url: string): string[] => jar.getCookiesSync(url).map((cookie) => cookie.cookieString());
  return {
    headerFor(url) {
      if (!isAllowed(url)) return '';
      const shown = new URL(url).hostname === hostname ? (document.cookie ?? '').split('; ') : [];
      const [ofPage, ofUrl] = [pairsFor(document.URL), pairsFor(asTrusted(url))];
      // Those that the page's scripts can read come first.
      const first = shown.filter((pair) => ofUrl.includes(pair) || !ofPage.includes(pair));
      return [...first, ...ofUrl.filter((pair) => !first.includes(pair))].filter(Boolean).join('; ');
    },
    store(url, setCookie) {
      if (!isAllowed(url)) return;
      let before: Cookie[] = [];
      jar.store.getAllCookies((_, all) => (before = all ?? []));
      const stored = jar.setCookieSync(setCookie, asTrusted(url), { ignoreError: true });
      if (!stored) return;
      const { domain, path, key } = stored;
      const replaced = before.find((old) => old.domain === domain && old.path === path && old.key === key);
      table.resetListeners.unshift(() => takeBack(jar, stored, replaced));
    },
  };
}
