import { URL as NodeUrl } from 'node:url';
import { decodePercent } from '../http/percent-encoding';
import type { Address } from '../http/recorded-request';
import { ABSOLUTE_URL, httpOrigin, splitPath } from '../http/target';
import { describe, mistake } from '../checks/mistake';
import { newRecord } from '../platform/realm';
import { kindOf } from '../platform/values';
import { statelessRegExp } from './expectation';
import { matchGlob, withStars } from './glob';
import { literalStartOf } from './literals';
import { PathTemplate } from './path-template';
import { spellingsOf } from './url-spellings';

/** The part of a pattern that judges the origin and the path. */
export interface UrlPattern {
  /** As it was written, without credentials, query or fragment. */
  readonly text: string;
  /** The origin as it was written, if it has one. */
  readonly origin?: string;
  /** Absent when the pattern judges the whole URL at once. */
  readonly path?: PathTemplate;
  /** It also matches paths that `path` does not. */
  readonly hasOtherPaths?: boolean;
  /** A query that was written into the URL, with its `?`. */
  readonly search?: string;
  /** For a RegExp: in lower case, the text that every match starts with. */
  literalStart?(): string;
  matchesOrigin(address: Address): boolean;
  /** Whether it names an origin, and that is on this host. */
  matchesHost?(hostname: string): boolean;
  /** The parameters, when the path matches. */
  matchPath(address: Address): Record<string, string> | undefined;
  /** Whether it singles out this origin, as opposed to accepting many. */
  namesOrigin(address: Address): boolean;
}

/** Stands in a pattern for a URL that has been compiled already. */
export class PreparedUrl {
  readonly pattern: UrlPattern;

  constructor(pattern: UrlPattern) {
    this.pattern = pattern;
  }
}

const always = (): boolean => true;
const never = (): boolean => false;

function fromRegExp(given: RegExp): UrlPattern {
  const regExp = statelessRegExp(given);
  const test = (text: string): boolean => regExp.test(text) || (text.includes('%') && regExp.test(decodePercent(text)));
  return {
    text: String(given),
    literalStart: () => literalStartOf(regExp),
    matchesOrigin: always,
    matchPath: ({ url, sentPath }) => (test(url) || test(sentPath) ? newRecord() : undefined),
    namesOrigin: ({ url, origin }) => test(url) && !test(url.replace(origin, 'http://elsewhere.invalid')),
  };
}

function wildcardOrigin(origin: string): (address: Address) => boolean {
  const takesAnyPort = origin.endsWith(':*');
  const tokens = withStars(origin.replace(/^(http:.*):80$|^(https:.*):443$|^(.*):\*$/, '$1$2$3').split('*'));
  const matches = (text: string): boolean => matchGlob(tokens, text) !== undefined;
  return (address) => matches(address.origin) || (takesAnyPort && matches(address.origin.replace(/:\d+$/, '')));
}

function isHostOf(origin: string, hostname: string): boolean {
  const tokens = withStars(origin.replace(/^\w+:\/\/|:(\d+|\*)$/g, '').split('*'));
  return [hostname, hostname.replace(/\.$/, '')].some((name) => matchGlob(tokens, name.toLowerCase()));
}

function fromParts(written: string | undefined, pathText: string, search: string, literal: boolean): UrlPattern {
  const path = new PathTemplate(pathText, literal);
  const origin = written && httpOrigin(written);
  const isOrigin = (address: Address): boolean => address.origin === origin;
  return {
    text: (written ?? '') + pathText,
    origin: written,
    path,
    search,
    matchesOrigin: !origin ? always : origin.includes('*') && !literal ? wildcardOrigin(origin) : isOrigin,
    matchesHost: (hostname) => origin !== undefined && isHostOf(origin, hostname),
    matchPath: (address) => path.match(address.path),
    namesOrigin: isOrigin,
  };
}

function fromAbsolute(start: string, rest: string): UrlPattern {
  const hasWildcard = start.slice(start.lastIndexOf('@') + 1).includes('*');
  const origin = hasWildcard ? start.toLowerCase().replace(/\/\/.*@/, '//') : NodeUrl.parse(start)?.origin;
  if (!origin) {
    throw mistake(`The pattern's host or port is not valid. Write it as in 'https://api.example.test:8443/users'.`);
  }
  const { path, search } = splitPath(origin, rest === '' && start.endsWith('*') ? '/*' : rest);
  return fromParts(origin, path, search, false);
}

function fromWildcard(text: string): UrlPattern {
  const { path, search } = splitPath('', text);
  const written = path.slice(1);
  if (written === '*' || written.startsWith('*/')) return fromParts(undefined, written, search, false);
  // Such as '*.example.test/users' or '*.json': the text after the star may lie in the host or in the path.
  const template = new PathTemplate(written);
  return {
    text: written,
    search,
    matchesOrigin: always,
    matchPath: (address) => template.match(address.origin + address.path),
    namesOrigin: never,
  };
}

function fromSocketAddress(text: string, allowsSockets: boolean): UrlPattern {
  if (!allowsSockets) {
    throw mistake(`Stubs answer only HTTP. To allow this socket, write stubServer.passthrough(${describe(text)}).`);
  }
  const origin = /^(tcp:\/\/([\w.*-]+|\[[\da-f:.]+\]):(\d+|\*))\/?$/i.exec(text)?.[1];
  if (!origin) throw mistake(`The pattern ${describe(text)} needs a host and a port, as in 'tcp://db.test:5432'.`);
  return fromParts(origin.toLowerCase(), '/', '', false);
}

function fromString(text: string): UrlPattern {
  if (text.startsWith('*')) return fromWildcard(text);
  if (text.startsWith('/')) {
    const { path, search } = splitPath('', text);
    return fromParts(undefined, path, search, false);
  }
  const absolute = ABSOLUTE_URL.exec(text);
  if (absolute) return fromAbsolute(absolute[1]!, absolute[2]!);
  const looksLikeHost = /^(localhost|[\w-]+(\.[\w-]+)+)(:\d+)?\/|^[\w.-]+:\d+$/.test(text);
  const fix = text.includes('://')
    ? 'Only http, https, ws and wss URLs can be matched.'
    : `Did you mean ${describe((looksLikeHost ? 'https://' : '/') + text)}?`;
  throw mistake(`The pattern ${describe(text)} must start with "/", "*" or "http(s)://". ${fix}`);
}

function fromSpellings(text: string): UrlPattern {
  const patterns = spellingsOf(text).map(fromString);
  const first = patterns[0]!;
  if (patterns.length === 1) return first;
  const matchPath = (address: Address, among: UrlPattern[]): Record<string, string> | undefined =>
    among.map((pattern) => pattern.matchPath(address)).find(Boolean);
  const atOrigin = (address: Address): UrlPattern[] => patterns.filter((pattern) => pattern.matchesOrigin(address));
  return {
    ...first,
    text: text.startsWith('//') ? text.split('?', 1)[0]! : first.text,
    hasOtherPaths: true,
    matchesOrigin: (address) => matchPath(address, atOrigin(address)) !== undefined || first.matchesOrigin(address),
    matchPath: (address) => matchPath(address, atOrigin(address)) ?? matchPath(address, patterns),
    namesOrigin: (address) => patterns.some((pattern) => pattern.namesOrigin(address)),
  };
}

export function compileUrl(url: string | RegExp | URL | PreparedUrl, allowsSockets: boolean): UrlPattern {
  if (url instanceof PreparedUrl) return url.pattern;
  if (typeof url === 'string') return /^tcp:/i.test(url) ? fromSocketAddress(url, allowsSockets) : fromSpellings(url);
  if (kindOf(url) === 'RegExp') return fromRegExp(url as RegExp);
  const { href, origin, pathname, search } = url as URL;
  if (!ABSOLUTE_URL.test(href))
    throw mistake(`Only http, https, ws and wss URLs can be matched, not ${describe(href)}.`);
  return fromParts(origin, pathname, search, true);
}
