import type * as ToughCookie from 'tough-cookie';
import { loadLater } from '../compat/load-later';
import type { HeaderList } from './headers';

const loadToughCookie = loadLater<typeof ToughCookie>('tough-cookie');

/** A page's cookies, as one call of `fetch` and its redirects may use them. */
export interface FetchCookies {
  headerFor(url: string): string;
  store(url: string, setCookie: string): void;
}

export function setCookiesOf(headers: Iterable<HeaderList[number]>): string[] {
  return [...headers].filter(([name]) => /^set-cookie$/i.test(name)).map(([, value]) => value);
}

/** One Cookie header from several. Of two cookies with one name, that of the earlier header counts. */
export function joinCookies(...headers: Array<string | null | undefined>): string {
  const nameOf = (pair: string): string => pair.split('=', 1)[0]!;
  const joined: string[] = [];
  for (const header of headers) {
    const known = new Set(joined.map(nameOf));
    joined.push(...(header ?? '').split(/;\s*/).filter((pair) => pair !== '' && !known.has(nameOf(pair))));
  }
  return joined.join('; ');
}

/** Keeps cookies by domain, path and expiry. */
export class CookieJar {
  #jar: ToughCookie.CookieJar | undefined;

  /** One that a browser would ignore is ignored. */
  store(url: string, setCookie: string): void {
    (this.#jar ??= new (loadToughCookie().CookieJar)()).setCookieSync(setCookie, url, { ignoreError: true });
  }

  headerFor(url: string): string {
    return this.#jar?.getCookieStringSync(url) ?? '';
  }
}
