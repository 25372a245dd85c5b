import { unescape } from 'node:querystring';
import { URL } from 'node:url';
import { escapeRegExp, isRecord } from '../../platform/values';
import type { Node } from './spec-files';

/** Where an API is served. A variable without a list of values is left in it as `{name}`, and takes any value. */
export interface Base {
  /** Empty for a relative server, which stands for any origin. */
  readonly origin: string;
  readonly path: string;
  readonly regExp: RegExp;
}

export const VARIABLE = /\{([^{}]+)\}/g;
const STARTS_WITH_HOST = /^(([\w{}-]+\.)+[a-z]{2,}|localhost|\d+(\.\d+){3})(:[\w{}]+)?(\/|$)/i;

export function templateSource(template: string, variable: (name: string) => string): string {
  return template
    .split(VARIABLE)
    .map((piece, index) => (index % 2 ? variable(piece) : escapeRegExp(unescape(piece)).replaceAll('%', '%(?:25)?')))
    .join('');
}

/** The URLs that a server stands for: with its defaults, with each listed value, and with the open variables left in. */
export function serverUrls({ url, variables }: Node): string[] {
  let urls = [url as string];
  for (const [name, variable] of Object.entries(isRecord(variables) ? variables : {})) {
    if (!isRecord(variable)) continue;
    const others = Array.isArray(variable.enum) ? (variable.enum as unknown[]) : [`{${name}}`];
    const values = [variable.default, ...others].filter((value) => value !== undefined).map(String);
    urls = urls.flatMap((one) =>
      one.includes(`{${name}}`) ? values.map((value) => one.replaceAll(`{${name}}`, value)) : one,
    );
  }
  return (
    [...new Set(urls)]
      .flatMap((one) => (STARTS_WITH_HOST.test(one) ? [`https://${one}`, `http://${one}`] : one))
      // A URL that starts with an open variable could be anything at all.
      .filter((one) => !/^\{[^}]*\}(?!:)/.test(one))
  );
}

export function createBase(url: string): Base {
  const [, start = '', rest = ''] = /^((?:[^/]*:)?\/\/[^/]*)?(.*)$/s.exec(url)!;
  const written = start.startsWith('//') ? `{scheme}:${start}` : start;
  const origin = written.includes('{') ? written.toLowerCase() : (URL.parse(written)?.origin ?? written);
  const path = `/${rest}`.replace(/^\/+(\.\/|\.$)?/, '/').replace(/\/+$/, '');
  const source = templateSource((origin || '{scheme}//{host}') + path, () => '[^/]+');
  return { origin, path, regExp: new RegExp(`^${source}(?=/|$)`) };
}
