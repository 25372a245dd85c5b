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
  /** What puts back each cookie of the document that a reply has changed. */
  readonly #undos: string[] = [];
  /** By name, what removes from the jar a cookie that the document has too, for as long as that has it. */
  readonly #mirrored = new Map<string, () => void>();

  constructor(page: Page) {
    this.#page = page;
  }

  headerFor(url: URL): string {
    const { document, location } = this.#page;
    for (const [name, remove] of this.#mirrored) if (!this.#inDocument(name)) remove();
    const isPageHost = url.hostname === new URL(location.href).hostname;
    return joinCookies(isPageHost ? document.cookie : '', this.#jar.headerFor(url.href));
  }

  store(url: URL, setCookie: string): void {
    const { Cookie, defaultPath, domainMatch, pathMatch } = loadToughCookie();
    const cookie = Cookie.parse(setCookie);
    if (!cookie) return;
    const page = new URL(this.#page.location.href);
    const path = (cookie.path ??= defaultPath(url.pathname));
    const { domain, httpOnly, secure, key } = cookie;
    const isForHost = domain
      ? [url, page].every(({ hostname }) => domainMatch(hostname, domain))
      : url.hostname === page.hostname;
    const isForPage = isForHost && pathMatch(page.pathname, path);
    const isReadable = isForPage && !httpOnly && (!secure || page.protocol === 'https:');
    const place = `; Path=${path}${domain ? `; Domain=${domain}` : ''}`;
    const removal = `${key}=; Max-Age=0${place}`;
    // The document does not say which hosts its cookies are for, so one with a domain is kept in both.
    this.#jar.store(url.href, isReadable && !domain ? removal : setCookie);
    if (!isForPage) return;
    if (isReadable && domain) this.#mirrored.set(key, () => this.#jar.store(url.href, removal));
    else this.#mirrored.delete(key);
    const before = this.#inDocument(key);
    this.#undos.unshift(before ? before + place : removal);
    this.#page.document.cookie = isReadable ? cookie.toString() : removal;
  }

  clear(): void {
    for (const undo of this.#undos) this.#page.document.cookie = undo;
  }

  #inDocument(name: string): string | undefined {
    return this.#page.document.cookie.split('; ').find((pair) => pair.startsWith(`${name}=`));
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
