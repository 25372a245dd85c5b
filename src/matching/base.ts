import { describe, mistake } from '../checks/mistake';
import { checkOptions } from '../checks/rules';
import { decodePercent } from '../http/percent-encoding';
import type { Address } from '../http/recorded-request';
import { ABSOLUTE_URL } from '../http/target';
import { isRecord, kindOf } from '../platform/values';
import { asFields, asHeaders } from './content-checks';
import { Exact } from './exact';
import { isMatcherOrSchema, statelessRegExp } from './expectation';
import { CompiledPattern, FIELD_RULES, fieldsOf, splitMethod, type PatternFields } from './pattern';
import { compileUrl, PreparedUrl, type UrlPattern } from './url-pattern';

/** What `at()` adds to each pattern: a base URL or path, or that with headers and a query. */
export type BasePattern = string | URL | { url?: string | URL; headers?: object; query?: object };

function isPlain(value: unknown): value is object {
  return isRecord(value) && !isMatcherOrSchema(value) && !(value instanceof Exact);
}

/** The pattern's own value for a key takes the place of the base's. */
function merge(base: object | undefined, own: unknown, normalize: (value: unknown) => unknown): unknown {
  if (!base || own === undefined) return own ?? base;
  if (own instanceof Exact) return new Exact(merge(base, own.value, normalize));
  const fields = normalize(own);
  if (isPlain(fields)) return { ...base, ...fields };
  throw mistake('Where at() has headers or a query, a pattern can only add to them. Give an object, or use "where".');
}

/** The URLs that start with `prefix`, and whose path goes on as `rest` says. */
function under(prefix: string, rest: RegExp | undefined): UrlPattern {
  const all = compileUrl(`${prefix}/*`, false);
  // With a last segment of its own, the prefix has a path even if it was only an origin.
  const start = compileUrl(`${prefix}/end`, false);
  const regExp = rest && statelessRegExp(rest);
  const matchPath = (address: Address): Record<string, string> | undefined => {
    const [segments, sent] = [address.path.split('/'), address.sentPath.split('/')];
    const counts = prefix.replace(ABSOLUTE_URL, '$2').includes('*')
      ? sent.map((_, index) => index + 1)
      : [start.path!.segments.length - 1];
    for (const count of counts.filter((one) => one <= sent.length)) {
      const params = start.matchPath({ ...address, path: [...segments.slice(0, count), 'end'].join('/') });
      const tail = ['', ...sent.slice(count)].join('/');
      if (params && (!regExp || regExp.test(tail) || regExp.test(decodePercent(tail)))) return params;
    }
    return undefined;
  };
  return { ...all, text: rest ? `${prefix} ${String(rest)}` : all.text, path: undefined, matchPath };
}

/** A base, checked once. */
export class Base {
  readonly #prefix: string;
  readonly #headers: object | undefined;
  readonly #query: object | undefined;

  constructor(given: unknown) {
    const fields = typeof given === 'string' || kindOf(given) === 'URL' ? { url: given } : given;
    const { url: urlRule, headers, query } = FIELD_RULES;
    if (!isRecord(fields) || kindOf(fields.url) === 'RegExp') {
      throw mistake(`at() takes a base URL or path, or { url, headers, query } with one, not ${describe(given)}.`);
    }
    checkOptions('the argument of at()', fields, { url: urlRule, headers, query });
    const [, prefix, search] = /^([^?#]*?)\/?(?:\?([^#]*))?(?:#.*)?$/s.exec(
      String((fields.url as string | undefined) ?? ''),
    )!;
    if (splitMethod(prefix)[0]) throw mistake('at() takes no method. Give that to each stub.');
    const own = [asFields(fields.query ?? {}), asHeaders(fields.headers ?? {})];
    if (!own.every(isPlain)) throw mistake('The headers and the query of at() are objects, without exact().');
    const [ownQuery, ownHeaders] = own;
    this.#prefix = prefix!;
    this.#query =
      search || fields.query ? { ...(asFields(new URLSearchParams(search)) as object), ...ownQuery } : undefined;
    this.#headers = fields.headers ? ownHeaders : undefined;
    new CompiledPattern(this.addTo('/'), undefined, false);
  }

  addTo(pattern: unknown): PatternFields {
    const fields = fieldsOf(pattern);
    const [method, url] = splitMethod(fields.url);
    const [, ownSearch] = (typeof url === 'string' && /\?(?!$|\/)\??([^#]*)/.exec(url)) || [];
    const overridden = Object.keys(asFields(new URLSearchParams(ownSearch)) as object);
    const query =
      this.#query && Object.fromEntries(Object.entries(this.#query).filter(([key]) => !overridden.includes(key)));
    const joined = this.#join(url);
    return {
      ...fields,
      url: (method && typeof joined === 'string' ? `${method} ${joined}` : joined) as string,
      query: merge(query, fields.query, asFields) as object,
      headers: merge(this.#headers, fields.headers, asHeaders) as object,
    };
  }

  #join(url: PatternFields['url']): PatternFields['url'] | PreparedUrl {
    const prefix = this.#prefix;
    if (prefix === '') return url;
    if (url === undefined || url === '*') return new PreparedUrl(under(prefix, undefined));
    if (kindOf(url) === 'RegExp') return new PreparedUrl(under(prefix, url as RegExp));
    if (typeof url === 'string' && /^(\/|\?|$)/.test(url)) return prefix + url;
    if (typeof url === 'string' && url.startsWith('*/')) return `${prefix}${url}`;
    throw mistake(`Under at(), a pattern has a path that starts with "/", or a RegExp, not ${describe(String(url))}.`);
  }
}
