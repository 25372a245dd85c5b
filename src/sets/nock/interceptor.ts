import { createReadStream } from 'node:fs';
import { parse as parseQuery } from 'node:querystring';
import { describe, mistake } from '../../checks/mistake';
import { BOOLEAN, check, wholeNumber } from '../../checks/rules';
import { decodePercent } from '../../http/percent-encoding';
import { CallSite } from '../../platform/call-site';
import { asBytes, isRecord, kindOf } from '../../platform/values';
import { registry } from './registry';
import { isJsonBody, toError } from './reply';
import { hasHeader, toRawHeaders } from './reply-headers';
import { isActive, type Rule, type ScopeSettings } from './rule';
import { mapValues } from './same-data';
import type * as Nock from './types';

const STACK_DEPTH = 12;

export interface Asked {
  readonly uri: Nock.PathMatcher;
  readonly method: string;
  readonly body: unknown;
  readonly options: Nock.Options | undefined;
}

/** As in nock, a value that contains itself is written as the way to it, such as `[Circular ~.owner]`. */
function toJson(body: unknown): string {
  const parents: Array<{ value: unknown; way: string }> = [];
  return JSON.stringify(body, function (this: unknown, key, value: unknown) {
    if (typeof value !== 'object' || value === null) return value;
    parents.length = parents.findIndex((parent) => parent.value === this) + 1;
    const again = parents.find((parent) => parent.value === value);
    if (again) return `[Circular ${again.way}]`;
    parents.push({ value, way: parents.length > 0 ? `${parents.at(-1)!.way}.${key}` : '~' });
    return value;
  });
}

export class Interceptor implements Nock.Interceptor {
  readonly scope: Nock.Scope;
  readonly method: string;
  readonly uri: Nock.PathMatcher;
  readonly #rule: Rule;

  constructor(scope: Nock.Scope, settings: ScopeSettings, { uri, method, body, options }: Asked) {
    const { origin, basePath } = settings;
    if (typeof uri === 'string' && !/^[/*]/.test(uri) && !basePath && !settings.options.filteringScope) {
      throw mistake(`The path ${describe(uri)} would match nothing. Start it with a slash.`);
    }
    const [, pathname, search] = typeof uri === 'string' ? /^([^?]*)(?:\?(.*))?$/s.exec(basePath + uri)! : [];
    this.scope = scope;
    this.method = method.toUpperCase();
    this.uri = uri;
    this.#rule = {
      ...{ scope: settings, handle: this, site: new CallSite(STACK_DEPTH), method: this.method, body, headers: [] },
      ...{ times: 1, uses: 0, isOptional: false, isRemoved: false, headDelay: 0, bodyDelay: 0 },
      key: `${this.method} ${String(origin)}${pathname ?? `${basePath}/${String(uri)}`}`,
      path: pathname ?? uri,
      options: { ...settings.options, ...options },
    };
    if (search !== undefined) this.query(search);
  }

  query(given: unknown): this {
    const rule = this.#rule;
    if (rule.query !== undefined)
      throw mistake('This interceptor has a query already. Give it in the path or to query(), once.');
    const isText = typeof given === 'string' || kindOf(given) === 'URLSearchParams';
    const fields = isText ? parseQuery(String(given).replace(/^\?/, '')) : given;
    const decode = (text: string): string =>
      rule.options.encodedQueryParams ? decodePercent(text.replaceAll('+', ' ')) : text;
    const toText = (value: unknown): string => decode(String((value as string | null) ?? ''));
    if (fields === true || typeof fields === 'function') rule.query = fields;
    else if (isRecord(fields)) rule.query = mapValues(fields, toText, decode) as object;
    else
      throw mistake(`query() takes true, an object, a string, URLSearchParams or a function, not ${describe(given)}.`);
    return this;
  }

  reply(...[first, given, rawHeaders]: unknown[]): Nock.Scope {
    const { scope } = this.#rule;
    const isWhole = typeof first === 'function';
    if (isWhole && given !== undefined)
      throw mistake('With a function first, reply() takes nothing else. Return [status, body, headers].');
    if (!isWhole && first !== undefined) check('The status of reply()', first, wholeNumber(200, 599));
    const headers = toRawHeaders(rawHeaders);
    const all = [...headers, ...scope.replyHeaders];
    let body = isWhole ? first : given;
    if (scope.date) headers.push(['Date', scope.date.toUTCString()]);
    // Now, because the test may change the object later.
    if (body && typeof body !== 'function' && isJsonBody(body) && !hasHeader(all, 'content-encoding')) {
      body = toJson(body);
      if (!hasHeader(all, 'content-type')) headers.push(['Content-Type', 'application/json']);
    }
    const length = typeof body === 'string' ? Buffer.byteLength(body) : asBytes(body)?.length;
    if (scope.hasContentLength && length !== undefined) headers.push(['Content-Length', length]);
    return this.#add({
      reply: { status: isWhole ? undefined : ((first as number | undefined) ?? 200), body, headers },
    });
  }

  replyWithError(error: unknown): Nock.Scope {
    return this.#add({ error: toError(error) });
  }

  replyWithFile(status: number, path: string, headers?: Nock.ReplyHeaders): Nock.Scope {
    return this.reply(status, () => createReadStream(path), headers);
  }

  matchHeader(name: string, value: Nock.RequestHeaderMatcher): this {
    this.#rule.headers.push([name, value]);
    return this;
  }

  /** It holds for the whole scope. */
  filteringPath(filter: RegExp | ((path: string) => string), replacement?: string): this {
    this.scope.filteringPath(filter as RegExp, replacement!);
    return this;
  }

  basicAuth({ user, pass = '' }: { user: string; pass?: string }): this {
    return this.matchHeader('authorization', `Basic ${Buffer.from(`${user}:${pass}`).toString('base64')}`);
  }

  /** As in nock, a count below 1 changes nothing. */
  times(count: number): this {
    if (count >= 1) this.#rule.times = count;
    return this;
  }

  once(): this {
    return this.times(1);
  }

  twice(): this {
    return this.times(2);
  }

  thrice(): this {
    return this.times(3);
  }

  optionally(flag = true): this {
    check('The argument of optionally()', flag, BOOLEAN);
    this.#rule.isOptional = flag;
    return this;
  }

  delay(ms: number | { head?: number; body?: number }): this {
    check('The argument of delay()', ms, [
      'a number, or { head, body }',
      (value) => typeof value === 'number' || isRecord(value),
    ]);
    const { head = 0, body = 0 } = typeof ms === 'number' ? { head: ms } : ms;
    return this.delayConnection(head).delayBody(body);
  }

  delayConnection(ms: number): this {
    this.#rule.headDelay = ms;
    return this;
  }

  delayBody(ms: number): this {
    this.#rule.bodyDelay = ms;
    return this;
  }

  /** An interceptor that is given a reply again answers once more. */
  #add(outcome: Pick<Rule, 'reply' | 'error'>): Nock.Scope {
    const rule = this.#rule;
    const isWaiting = isActive(rule) && registry().rules.includes(rule);
    Object.assign(
      rule,
      isWaiting ? { times: rule.times + 1 } : { uses: 0 },
      { error: undefined, isRemoved: false },
      outcome,
    );
    if (!rule.scope.rules.includes(rule)) rule.scope.rules.push(rule);
    if (!registry().rules.includes(rule)) registry().add(rule);
    return this.scope;
  }
}
