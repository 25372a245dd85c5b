import { exact, type Pattern } from '../../api';
import { clientOf } from '../../http/recorded-request';
import { normalOrigin } from '../../http/target';
import { isRecord } from '../../platform/values';
import { compileRoutes, routeToOrigins, type RouteAt, type Routes } from '../../set-hooks';
import { originWithPort } from './match';
import { isActive, type Rule } from './rule';
import { matchesText } from './same-data';

type Route = Routes['named'][number];

/** The nearest pattern of ours. It only explains a miss, so it leaves out what would run the user's code. */
function patternOf({ scope, method, path, query, body, headers: own }: Rule): Exclude<Pattern, string | RegExp | URL> {
  const origin = typeof scope.origin === 'string' && !scope.options.filteringScope ? normalOrigin(scope.origin) : '';
  const hasPath = typeof path === 'string' && !scope.filterPath;
  const headers = [...Object.entries(scope.options.reqheaders ?? {}), ...scope.headers, ...own];
  const isData = typeof body !== 'function' && body !== undefined && !scope.filterBody;
  return {
    method,
    url: hasPath ? origin + path.replaceAll('*', '%2A').replaceAll('/:', '/%3A') : `${origin}/*`,
    query: hasPath && (query === undefined || isRecord(query)) ? exact(query ?? {}) : undefined,
    headers: Object.fromEntries<unknown>([
      ...headers.filter(([, expected]) => typeof expected !== 'function'),
      ...(scope.options.badheaders ?? []).map((name) => [name, undefined] as const),
    ]),
    ...(isData && { body: exact(body) }),
  };
}

function reasonOf(rule: Rule, isAlike: boolean): string | undefined {
  if (rule.isRemoved) return 'removed   by cleanAll() or removeInterceptor()';
  if (!isActive(rule))
    return `used up   it has answered ${rule.uses === 1 ? 'once' : `${rule.uses} times`}. Add times() or persist().`;
  return isAlike && rule.mismatch ? `no match   by nock's rules, in the ${rule.mismatch}` : undefined;
}

export function routeAt(rule: Rule): RouteAt[] {
  const { headers, query, ...rest } = patternOf(rule);
  const given = {
    ...rest,
    query: rule.query ? query : undefined,
    headers: Object.keys(headers!).length > 0 ? headers : undefined,
  };
  return compileRoutes([given]).map((pattern) => ({ pattern, site: rule.site }));
}

/** A RegExp that would take any host names none, so it leaves supertest's requests to the app alone. */
function routesTo(origin: string | RegExp): Route[] {
  if (typeof origin === 'string') return compileRoutes([`${origin}/*`]);
  const takes = (other: string): boolean => matchesText(origin, originWithPort(other));
  return [routeToOrigins((asked) => takes(asked) && !takes(asked.replace(/\/\/.*/, '//elsewhere.invalid')))];
}

/** The interceptor that has answered a request. */
export const takers = new WeakMap<object, Rule>();

/** The interceptors that `list` gives, for near misses and the traffic of a test. */
export function routesOf(list: () => readonly Rule[]): Routes {
  const rules = new WeakMap<Route, Rule>();
  const compile = (rule: Rule): Route[] =>
    compileRoutes([patternOf(rule)]).map((route) => (rules.set(route, rule), route));
  return {
    // Only their origins count, so that a stream of requests to a server of this process compiles nothing else.
    get named() {
      const origins = new Set(list().flatMap(({ scope, isRemoved }) => (isRemoved ? [] : [scope.origin])));
      return [...origins].flatMap(routesTo);
    },
    near: () => list().flatMap(compile),
    taker(request) {
      const rule = takers.get(clientOf(request));
      return rule && routeAt(rule)[0];
    },
    about: (route) => ({ site: rules.get(route)!.site, reason: (isAlike) => reasonOf(rules.get(route)!, isAlike) }),
  };
}
