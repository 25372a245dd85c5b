import type { EventEmitter } from 'node:events';
import type { CallSite } from '../../platform/call-site';
import type { Options, PathMatcher, RequestHeaderMatcher } from './types';

export type HeaderMatchers = Array<readonly [name: string, matcher: RequestHeaderMatcher]>;
export type RawHeaders = Array<readonly [name: string, value: unknown]>;

/** What a scope has been told. It holds for all its interceptors, also for those made earlier. */
export interface ScopeSettings {
  /** Always with its port, as in `https://api.test:443`. */
  readonly origin: string | RegExp;
  readonly basePath: string;
  readonly options: Options;
  readonly headers: HeaderMatchers;
  /** Those of its interceptors that have a reply. */
  readonly rules: Rule[];
  readonly emitter: EventEmitter;
  replyHeaders: RawHeaders;
  isPersistent: boolean;
  hasContentLength: boolean;
  date?: Date;
  filterPath?: (path: string) => string;
  filterBody?: (body: string, expected: never) => string;
}

/** What one interceptor has been told, and what has become of it. */
export interface Rule {
  readonly scope: ScopeSettings;
  /** The interceptor itself. */
  readonly handle: object;
  readonly site: CallSite;
  /** Its name in `pendingMocks()`. */
  readonly key: string;
  readonly method: string;
  readonly path: PathMatcher;
  readonly body: unknown;
  readonly options: Options;
  readonly headers: HeaderMatchers;
  /** `true` takes any. Without one, the query counts as part of the path. */
  query?: true | object;
  times: number;
  uses: number;
  isOptional: boolean;
  isRemoved: boolean;
  headDelay: number;
  bodyDelay: number;
  /** `undefined` as the status says that the body is a function which gives the whole reply. */
  reply?: { readonly status: number | undefined; readonly body: unknown; readonly headers: RawHeaders };
  error?: Error;
  /** Why it did not take the latest request that it was asked about. */
  mismatch?: string;
}

export function isActive({ isRemoved, uses, times, scope }: Rule): boolean {
  return !isRemoved && (scope.isPersistent || uses < times);
}

export function isPending(rule: Rule): boolean {
  return isActive(rule) && !rule.isOptional && !(rule.scope.isPersistent && rule.uses > 0);
}

/** As in nock, a scope lists a key once however many of its interceptors have it. */
export function keysOf(rules: readonly Rule[]): string[] {
  const scopes = new Set(rules.map(({ scope }) => scope));
  return [...scopes].flatMap((own) => [...new Set(rules.filter(({ scope }) => scope === own).map(({ key }) => key))]);
}
