import type { Address, ReceivedRequest, RecordedRequest } from '../http/recorded-request';
import { isWebSocketUrl, webSocketOrigin } from '../http/target';
import { describe, mistake, refusePromise } from '../checks/mistake';
import { ANYTHING, checkOptions, FUNCTION, type Rule } from '../checks/rules';
import { newRecord } from '../platform/realm';
import { isRecord, kindOf } from '../platform/values';
import { bodyCheck, graphqlCheck, headersCheck, literalsOf, queryCheck, searchCheck } from './content-checks';
import { allOf, type Check, type Difference } from './difference';
import { hasUserCode, isMatcherOrSchema } from './expectation';
import { compileUrl, PreparedUrl, type UrlPattern } from './url-pattern';

/** `query`, `headers` and `body` match as `toMatchObject` does: objects by subset, arrays whole. A function in them is a predicate. */
export interface PatternFields<Body = unknown> {
  method?: string;
  url?: string | RegExp | URL;
  query?: object;
  headers?: object;
  /** An explicit `undefined` asks for a request without a body. */
  body?: unknown;
  graphql?: { operation?: unknown; variables?: unknown };
  /** A synchronous predicate, asked when all else matches. */
  where?: (request: RecordedRequest<Body>) => unknown;
}

/**
 * Describes requests, for stubs, assertions, waiting and passthrough alike.
 *
 * @example
 * '/users/:id'
 * 'POST https://api.example.test/orders?dry-run=true'
 * { url: '/orders', body: { items: [{ qty: 2 }] }, headers: { authorization: /^Bearer / } }
 */
export type Pattern<Body = unknown> = string | RegExp | URL | PatternFields<Body>;

const TOKEN = "[!#$%&'*+.^_`|~\\w-]+";
const METHOD = new RegExp(`^${TOKEN}$`);
const METHOD_PREFIX = new RegExp(`^(?!\\*)(${TOKEN}) +(.*)$`, 's');

function isUrl(value: unknown): value is string | RegExp | URL {
  return typeof value === 'string' || value instanceof PreparedUrl || /^(RegExp|URL)$/.test(kindOf(value));
}

function fieldsRule(example: string, otherKind: string): Rule {
  return [
    `an object such as ${example}`,
    (value) =>
      isRecord(value) || typeof value === 'function' || isMatcherOrSchema(value) || kindOf(value) === otherKind,
  ];
}

export const FIELD_RULES: Record<keyof PatternFields, Rule> = {
  method: ["a method such as 'GET'", (value) => typeof value === 'string' && METHOD.test(value)],
  url: ['a string, a RegExp or a URL', isUrl],
  query: fieldsRule('{ page: 2 }', 'URLSearchParams'),
  headers: fieldsRule("{ accept: 'text/html' }", 'Headers'),
  body: ANYTHING,
  graphql: ANYTHING,
  where: FUNCTION,
};

export function fieldsOf(pattern: unknown): PatternFields {
  if (isUrl(pattern)) return { url: pattern };
  if (!isRecord(pattern)) {
    throw mistake(
      `A pattern is a string such as '/users/:id', a RegExp, a URL or an object, not ${describe(pattern)}.`,
    );
  }
  if (isMatcherOrSchema(pattern))
    throw mistake('A matcher or schema goes inside a pattern, as in { body: expect.any(Object) }.');
  if ('path' in pattern) throw mistake('Unknown key "path" in a pattern. Did you mean "url"?');
  checkOptions('a pattern', pattern, FIELD_RULES);
  checkOptions('the graphql field of a pattern', pattern.graphql, { operation: ANYTHING, variables: ANYTHING });
  return pattern;
}

/** Takes the method off a URL that is written as in `'POST /orders'`. */
export function splitMethod(url: PatternFields['url']): [method: string | undefined, url: PatternFields['url']] {
  const prefixed = typeof url === 'string' ? METHOD_PREFIX.exec(url) : null;
  return prefixed ? [prefixed[1], prefixed[2]] : [undefined, url];
}

function oneMethod(...given: Array<string | undefined>): string | undefined {
  let method: string | undefined;
  for (const name of given) {
    const upper = name?.toUpperCase();
    if (method && upper && upper !== method) {
      throw mistake(
        `The method is given as both ${method} and ${upper}. Keep one, or use mock() with the pattern's own.`,
      );
    }
    method ??= upper;
  }
  return method;
}

/** A pattern, checked and prepared once. */
export class CompiledPattern {
  readonly method: string | undefined;
  readonly url: UrlPattern | undefined;
  /** It cannot be judged from the method, URL and headers alone. */
  readonly needsBody: boolean;
  readonly hasGraphql: boolean;
  /** For an index: the query values and headers that it asks for word for word. */
  readonly literals: readonly string[];
  readonly #fields: PatternFields;
  readonly #check: Check<RecordedRequest> | undefined;
  readonly #where: PatternFields['where'];
  readonly #search: string;

  /** `allowsSockets` admits `tcp://` patterns, which mean nothing to a stub. */
  constructor(pattern: unknown, impliedMethod?: string, allowsSockets = true) {
    const fields = fieldsOf(pattern);
    const [method, url] = splitMethod(fields.url);
    this.method = oneMethod(impliedMethod, fields.method, method);
    this.url = url === undefined ? undefined : compileUrl(url, allowsSockets);
    this.#search = this.url?.search ?? '';
    this.#fields = fields;
    this.#where = fields.where;
    this.needsBody = 'body' in fields || Boolean(fields.graphql ?? fields.where);
    this.hasGraphql = Boolean(fields.graphql);
    const checks: Array<Check<RecordedRequest>> = [];
    if (this.#search) checks.push(searchCheck(this.#search));
    if (fields.query) checks.push(queryCheck(fields.query));
    if (fields.headers) checks.push(headersCheck(fields.headers));
    if ('body' in fields) checks.push(bodyCheck(fields.body));
    if (fields.graphql) checks.push(graphqlCheck(fields.graphql));
    this.literals = literalsOf(this.#search, fields.query, fields.headers);
    this.#check = checks.length > 0 ? allOf(checks) : undefined;
  }

  /** It asks nothing of a request but its URL, without the query. */
  get isUrlAlone(): boolean {
    return !this.method && !this.#check && !this.#where;
  }

  get hasPredicate(): boolean {
    return this.#where !== undefined;
  }

  /** What it asks for besides the method and URL, as that was given. */
  get content(): Array<[part: string, expected: unknown]> {
    return Object.entries(this.#fields).filter(
      ([part, expected]) => part === 'body' || (expected !== undefined && part !== 'method' && part !== 'url'),
    );
  }

  /** It has a predicate, a matcher or a schema. */
  get runsUserCode(): boolean {
    return hasUserCode(this.content);
  }

  /** Such as `POST /orders`. */
  get label(): string {
    return `${this.method ? `${this.method} ` : ''}${this.url?.text ?? '*'}${this.#search}`;
  }

  matchUrl(address: Address): Record<string, string> | undefined {
    if (!this.url) return newRecord();
    return this.url.matchesOrigin(address) ? this.url.matchPath(address) : undefined;
  }

  matchesRoute(method: string, address: Address): boolean {
    return (this.method ?? method) === method && this.matchUrl(address) !== undefined;
  }

  /** The path parameters, when the request matches. Throws what the user's predicate, matcher or schema throws. */
  match({ recorded, address }: ReceivedRequest): Record<string, string> | undefined {
    if (this.method && this.method !== recorded.method) return undefined;
    const params = this.matchUrl(address);
    if (!params || this.#check?.(recorded) === false) return undefined;
    return !this.#where || this.#ask(this.#where, recorded, params) ? params : undefined;
  }

  /** Every difference but the predicate's verdict, since explaining a miss must not run the user's code again. */
  differences({ recorded, address }: ReceivedRequest): Difference[] {
    const { method, url } = this;
    const found: Difference[] = [];
    if (method && method !== recorded.method) {
      found.push({ part: 'method', keys: [], expected: method, actual: recorded.method });
    }
    if (url && !url.matchesOrigin(address)) {
      const actual = isWebSocketUrl(address.url) ? webSocketOrigin(address.origin) : address.origin;
      found.push({ part: 'origin', keys: [], expected: url.origin, actual });
    }
    if (url && !url.matchPath(address)) {
      found.push({ part: 'path', keys: [], expected: url.text.slice(url.origin?.length), actual: address.sentPath });
    }
    this.#check?.(recorded, found);
    return found;
  }

  #ask(where: NonNullable<PatternFields['where']>, request: RecordedRequest, params: Record<string, string>): boolean {
    const own = request.params;
    // A pattern without parameters sees those of the stub that answered.
    if (Object.keys(params).length > 0) request.params = params;
    try {
      const verdict = where(request);
      refusePromise(
        verdict,
        '"where" must be synchronous, but it returned a promise. Do async work in a reply function.',
      );
      return Boolean(verdict);
    } finally {
      request.params = own;
    }
  }
}

/** For a pattern that may never be asked in earnest. One that throws on this request does not want it. */
export function isQuietMatch(pattern: CompiledPattern, received: ReceivedRequest): boolean {
  try {
    return pattern.match(received) !== undefined;
  } catch {
    return false;
  }
}
