import { unescape } from 'node:querystring';
import { URL } from 'node:url';
import type { RecordedRequest } from '../../api';
import { escapeRegExp, isRecord } from '../../platform/values';
import type { Operation, Spec } from './spec';
import type { Node } from './spec-files';

/** Where an API is served. A variable without a list of values is left in it as `{name}`, and takes any value. */
interface Base {
  /** Empty for a relative server, which stands for any origin. */
  readonly origin: string;
  readonly path: string;
  readonly regExp: RegExp;
  readonly routes: Route[];
}

interface Route {
  readonly operation: Operation;
  readonly regExp: RegExp;
  readonly names: string[];
}

export interface Routed {
  /** Absent when the request is under a server's URL, but is none of its operations. */
  readonly operation?: Operation;
  readonly params: Record<string, string>;
}

const VARIABLE = /\{([^{}]+)\}/g;

function templateSource(template: string, variable: string): string {
  return template
    .split(VARIABLE)
    .map((piece, index) => (index % 2 ? variable : escapeRegExp(unescape(piece))))
    .join('');
}

/** The URLs that a server stands for: with its defaults, with each listed value, and with the open variables left in. */
function serverUrls({ url, variables }: Node): string[] {
  let urls = [url as string];
  for (const [name, variable] of Object.entries(isRecord(variables) ? variables : {})) {
    if (!isRecord(variable)) continue;
    const others = Array.isArray(variable.enum) ? (variable.enum as unknown[]) : [`{${name}}`];
    const values = [variable.default, ...others].filter((value) => value !== undefined).map(String);
    urls = urls.flatMap((one) =>
      one.includes(`{${name}}`) ? values.map((value) => one.replaceAll(`{${name}}`, value)) : one,
    );
  }
  // A URL that starts with an open variable could be anything at all.
  return [...new Set(urls)].filter((one) => !/^\{[^}]*\}(?!:)/.test(one));
}

function createBase(url: string): Base {
  const [, start = '', rest = ''] = /^((?:[^/]*:)?\/\/[^/]*)?(.*)$/s.exec(url)!;
  const written = start.startsWith('//') ? `{scheme}:${start}` : start;
  const origin = written.includes('{') ? written.toLowerCase() : (URL.parse(written)?.origin ?? written);
  const path = `/${rest}`.replace(/^\/+(\.\/|\.$)?/, '/').replace(/\/+$/, '');
  const anyOrigin = '[^/]+//[^/]+';
  const source = (origin ? templateSource(origin, '[^/]+') : anyOrigin) + templateSource(path, '[^/]+');
  return { origin, path, regExp: new RegExp(`^${source}(?=/|$)`), routes: [] };
}

/** Concrete segments come before templated ones, from the left. */
function bySpecificity(a: Operation, b: Operation): number {
  const shape = ({ path }: Operation): string =>
    path.replace(/[^/]+/g, (segment) => (/^\{[^}]*\}$/.test(segment) ? '2' : segment.includes('{') ? '1' : '0'));
  return shape(a) < shape(b) ? -1 : shape(a) > shape(b) ? 1 : 0;
}

/** Finds the operation that a request is for. */
export class Router {
  readonly #bases: Base[];

  constructor({ operations }: Spec, baseUrl: string | undefined) {
    const bases = new Map<string, Base>();
    for (const operation of operations.toSorted(bySpecificity)) {
      const urls = baseUrl === undefined ? operation.servers.flatMap(serverUrls) : [baseUrl];
      const names = Array.from(operation.path.matchAll(VARIABLE), ([, name]) => name!);
      const route = { operation, names, regExp: new RegExp(`^${templateSource(operation.path, '([^/]+)')}$`) };
      for (const url of urls.length > 0 ? urls : ['/']) {
        if (!bases.has(url)) bases.set(url, createBase(url));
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
    const base = this.#bases.find(({ regExp }) => regExp.test(request.url.split('?')[0]!)) ?? this.#bases[0];
    return (base?.routes ?? []).map(({ operation: { method, path } }) => {
      const segments = (base!.path + path).replace(
        /\/\{([^{}]+)\}(?=\/|$)/g,
        (_, name: string) => `/:${name.replace(/\W/g, '_')}`,
      );
      return `${method} ${(base!.origin + segments).replace(VARIABLE, '*')}`;
    });
  }

  /** `undefined` for a request that is no business of this API. */
  route({ method, url }: RecordedRequest): Routed | undefined {
    // Decoded but for what would change the segments, which the parameters then have undone.
    const address = url.split('?')[0]!.replace(/(%(?!2f|25)[\da-f]{2})+/gi, unescape);
    let isOurs = false;
    for (const { origin, path, regExp, routes } of this.#bases) {
      const start = regExp.exec(address)?.[0];
      if (start === undefined) continue;
      isOurs ||= origin !== '' || path !== '';
      const rest = address.slice(start.length) || '/';
      for (const { operation, names, regExp: template } of routes) {
        const values = operation.method === method ? template.exec(rest) : null;
        if (values)
          return {
            operation,
            params: Object.fromEntries(names.map((name, index) => [name, unescape(values[index + 1]!)])),
          };
      }
    }
    return isOurs ? { params: {} } : undefined;
  }
}
