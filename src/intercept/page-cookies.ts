import { URL } from 'node:url';
import type { Sender, SenderCookies } from '../engine/sender';
import type { StubTable } from '../engine/stub-table';
import { CookieJar, joinCookies, loadToughCookie } from '../http/cookies';

export interface Page {
  readonly location: { readonly href: string };
  readonly document: { cookie: string };
}

/** The cookies of a page, until its test's next reset. Those that its scripts may read are kept in its document. */
class PageCookies {
  readonly #page: Page;
  readonly #jar = new CookieJar();
  /** What removes each cookie that a reply has put in the document. */
  readonly #removals: string[] = [];

  constructor(page: Page) {
    this.#page = page;
  }

  headerFor(url: URL): string {
    const { document, location } = this.#page;
    return joinCookies(
      url.hostname === new URL(location.href).hostname ? document.cookie : '',
      this.#jar.headerFor(url.href),
    );
  }

  store(url: URL, setCookie: string): void {
    const { Cookie, defaultPath, domainMatch, pathMatch } = loadToughCookie();
    const cookie = Cookie.parse(setCookie);
    if (!cookie) return;
    const page = new URL(this.#page.location.href);
    const path = (cookie.path ??= defaultPath(url.pathname));
    const { domain, httpOnly, secure, key } = cookie;
    const isForPageHost = domain
      ? [url, page].every(({ hostname }) => domainMatch(hostname, domain))
      : url.hostname === page.hostname;
    const isReadable =
      isForPageHost && !httpOnly && pathMatch(page.pathname, path) && (!secure || page.protocol === 'https:');
    // The document gives its cookies without their paths and domains.
    if (!isReadable || domain) this.#jar.store(url.href, setCookie);
    if (!isReadable) return;
    this.#page.document.cookie = cookie.toString();
    this.#removals.push(
      `${key}=; Max-Age=0; Path=${path}${domain ? `; Domain=${domain}` : ''}${secure ? '; Secure' : ''}`,
    );
  }

  clear(): void {
    for (const removal of this.#removals) this.#page.document.cookie = removal;
  }
}

const byTable = new WeakMap<StubTable, PageCookies>();

/** The cookies for one call of `fetch`, and for the redirects that it follows. */
export function cookiesFor(page: Page, sender: Sender): SenderCookies | undefined {
  const { credentials = 'same-origin' } = sender.fetchOptions ?? {};
  const table = sender.possibleOwners.length === 1 ? sender.tables.at(-1) : undefined;
  if (!table || credentials === 'omit') return undefined;
  if (!byTable.has(table)) {
    byTable.set(table, new PageCookies(page));
    table.resetListeners.push(() => byTable.get(table)!.clear());
  }
  const cookies = byTable.get(table)!;
  const { origin } = new URL(page.location.href);
  const allowed = (text: string): URL | undefined => {
    const url = URL.parse(text);
    return url && !table.isReset && (credentials === 'include' || url.origin === origin) ? url : undefined;
  };
  return {
    headerFor(text) {
      const url = allowed(text);
      return url ? cookies.headerFor(url) : '';
    },
    store(text, setCookie) {
      const url = allowed(text);
      if (url) cookies.store(url, setCookie);
    },
  };
}
