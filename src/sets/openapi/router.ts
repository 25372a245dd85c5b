import { unescape } from 'node:querystring';
import type { RecordedRequest } from '../../api';
import { clientOf } from '../../http/recorded-request';
import type { Operation } from './operation';
import { Route, type Params } from './route';
import { createBase, serverUrls, templateSource, VARIABLE, type Base } from './servers';
import type { Spec } from './spec';

export interface Match {
  readonly operation: Operation;
  readonly params: Params;
}

type Served = Base & { readonly routes: Route[] };

/** Concrete segments come before templated ones, from the left. */
function sortKey({ template }: Route): string {
  return template.replace(/[^/]+/g, (segment) =>
    /^\{[^}]*\}$/.test(segment) ? '2' : segment.includes('{') ? '1' : '0',
  );
}

function literalLength({ template }: Route): number {
  return template.replace(VARIABLE, '').length;
}

/** Decoded but for what would change the segments, which the parameters then have undone. */
function addressOf({ url }: RecordedRequest): string {
  return url.split('?')[0]!.replace(/(%(?!2f|25)[\da-f]{2})+/gi, unescape);
}

/** A URL template as one of our patterns. */
function toPattern(template: string, hasSlashes: (name: string) => boolean = () => false): string {
  return template
    .replace(/\/\{([^{}]+)\}(?=\/|$)/g, (_, name: string) =>
      hasSlashes(name) ? '/*' : `/:${name.replace(/\W|^\d/g, '_')}`,
    )
    .replace(VARIABLE, '*');
}

function findAmong(routes: readonly Route[], path: string, request: RecordedRequest): Match[] | undefined {
  const own = routes.filter(({ operation }) => operation.method === request.method);
  const fits = (route: Route): boolean => route.match(path) !== undefined && !route.isRuledOutBy(request);
  const first = own.find(fits);
  if (first) {
    const rivals = own.filter((route) => fits(route) && sortKey(route) === sortKey(first));
    const most = Math.max(...rivals.map((route) => route.marksIn(request)));
    const best = most < 0 ? [first] : rivals.filter((route) => route.marksIn(request) === most);
    return best.map((route) => ({ operation: route.operation, params: route.match(path)! }));
  }
  for (const route of own.sort((a, b) => literalLength(b) - literalLength(a))) {
    const params = route.matchAcrossSlashes(path);
    if (params && !route.isRuledOutBy(request)) return [{ operation: route.operation, params }];
  }
  return undefined;
}

/** Finds the operation that a request is for. */
export class Router {
  readonly #bases: Served[];

  constructor({ operations, source }: Spec, baseUrl: string | undefined) {
    const bases = new Map<string, Served>();
    const keyed = operations
      .map((operation) => new Route(source, operation))
      .map((route) => ({ route, key: sortKey(route) }));
    for (const { route } of keyed.sort((a, b) => (a.key < b.key ? -1 : a.key > b.key ? 1 : 0))) {
      const urls = baseUrl === undefined ? route.operation.servers.flatMap(serverUrls) : [baseUrl];
      for (const url of urls.length > 0 ? urls : ['/']) {
        if (!bases.has(url)) bases.set(url, { ...createBase(url), routes: [] });
        bases.get(url)!.routes.push(route);
      }
    }
    this.#bases = [...bases.values()];
  }

  get origins(): string[] {
    return [...new Set(this.#bases.map(({ origin }) => origin))].filter((origin) => origin && !origin.includes('{'));
  }

  /** Each operation as a pattern, under the server that the request was sent to, or else under the first. */
  patternsNear(request: RecordedRequest): string[] {
    const base = this.#bases.find(({ regExp }) => regExp.test(addressOf(request))) ?? this.#bases[0];
    const origin = clientOf(request).isDirect ? '' : base?.origin.replace(VARIABLE, '*');
    return (base?.routes ?? []).map(
      ({ operation, template }) => `${operation.method} ${origin}${toPattern(base!.path + template)}`,
    );
  }

  /** A URL pattern that takes every request for the operation, and maybe others. `isAnywhere` leaves its servers out. */
  urlOf(operation: Operation, isAnywhere: boolean): string {
    const isIt = (route: Route): boolean => route.operation === operation;
    const bases = this.#bases.filter(({ routes }) => routes.some(isIt));
    const { origin, path, routes } = bases[0]!;
    const route = routes.find(isIt)!;
    const start = !isAnywhere && bases.length === 1 && !origin.includes('{') ? origin : '';
    const written = (!isAnywhere && bases.every((base) => base.path === path) ? path : '{base}') + route.template;
    // A sign that our patterns read as syntax stands for anything.
    const plain = written
      .replace(/%[\da-f]{2}/gi, '%')
      .replace(/\{[^{}]*\}|[^\w/.~-]/g, (piece) => (piece.length > 1 ? piece : '*'));
    return start + toPattern(plain, (name) => route.slashRule(name) !== undefined).replace(/\*+/g, '*');
  }

  /** The operations that it may be for: several if they share a path, and none if only its server is ours. `undefined` for any other. */
  route(request: RecordedRequest): Match[] | undefined {
    const address = addressOf(request);
    let isOurs = false;
    for (const { origin, path, regExp, routes } of this.#bases) {
      const start = regExp.exec(address)?.[0];
      if (start === undefined) continue;
      isOurs ||= origin !== '' || path !== '';
      const routed = findAmong(routes, address.slice(start.length) || '/', request);
      if (routed) return routed;
    }
    const direct = clientOf(request).isDirect ? this.#routeByPath(request) : undefined;
    return direct ?? (isOurs ? [] : undefined);
  }

  /** On any origin, with or without the path of a server. */
  #routeByPath(request: RecordedRequest): Match[] | undefined {
    const sent = addressOf(request).replace(/^[^/]*\/\/[^/]*/, '');
    for (const { path, routes } of this.#bases) {
      const start = new RegExp(`^${templateSource(path, () => '[^/]+')}(?=/|$)`).exec(sent)?.[0];
      const routed =
        (start && findAmong(routes, sent.slice(start.length) || '/', request)) || findAmong(routes, sent, request);
      if (routed) return routed;
    }
    return undefined;
  }

  /** The operation that a request would be for, had it gone to one of the servers. */
  lookalike(request: RecordedRequest): Operation | undefined {
    const path = addressOf(request).replace(/^[^/]*\/\/[^/]*/, '');
    return this.#bases.flatMap((base) => {
      const rest = path.startsWith(`${base.path}/`) ? path.slice(base.path.length) : path;
      const isLike = (route: Route): boolean =>
        route.operation.method === request.method &&
        !!route.match(rest) &&
        /\w/.test(route.template.replace(VARIABLE, ''));
      return base.routes.find(isLike)?.operation ?? [];
    })[0];
  }
}
