import { isUtf8 } from 'node:buffer';
import { isIPv4, isIPv6 } from 'node:net';
import { URL } from 'node:url';
import { remembering } from '../platform/values';

/** Where a request is going. The path is as it was sent: not decoded, and with any dot segments. */
export interface Target {
  readonly origin: string;
  readonly path: string;
  /** With its `?`, or empty. */
  readonly search: string;
}

/** Where a server listens. */
export interface ListeningAddress {
  readonly address: string;
  /** 0 stands for every port. */
  readonly port: number;
}

export const ABSOLUTE_URL = /^((?:https?|wss?):\/\/[^/?#]*)(.*)$/is;

export function urlOf({ origin, path, search }: Target): string {
  return /^(tcp|dns):/.test(origin) ? origin : origin + path + search;
}

export function targetOfUrl({ origin, pathname, search }: URL): Target {
  return { origin, path: pathname, search };
}

/** httpx tells its proxy of an IPv6 address and a port without the brackets. */
const BARE_IPV6 = /(?<=^\w+:\/\/)[\da-f:.]+(?=:\d+$)/i;

/** Drops credentials and a default port, and lowers the case. What is no valid host stays as it is. */
export const normalOrigin = remembering((origin): string => {
  const url = URL.parse(origin) ?? URL.parse(origin.replace(BARE_IPV6, '[$&]'));
  // A URL has no origin unless its scheme is one of the web's, and `tcp:` is not.
  return !url ? origin : url.origin === 'null' ? `${url.protocol}//${url.host.toLowerCase()}` : url.origin;
});

export function originOf(protocol: string, host: string, port?: string | number | null): string {
  const name = host.includes(':') && !host.startsWith('[') ? `[${host}]` : host;
  return normalOrigin(`${protocol}//${name}${port ? `:${port}` : ''}`);
}

export const addressOf = remembering((origin): { readonly hostname: string; readonly port: number } => {
  const url = URL.parse(origin);
  return {
    hostname: url ? withoutBrackets(url.hostname) : origin,
    port: Number(url?.port || (/^(https|wss):/.test(origin) ? 443 : 80)),
  };
});

/** As `net.isIP`, which for any name would first compile a pattern that takes milliseconds. */
export function ipVersion(host: string): 0 | 4 | 6 {
  if (host.includes(':')) return isIPv6(host) ? 6 : 0;
  return isIPv4(host) ? 4 : 0;
}

/** A URL writes an IPv6 address in brackets, and a socket does not. */
export function withoutBrackets(hostname: string): string {
  return hostname.replace(/^\[|\]$/g, '');
}

/** A name that stands for this machine. */
export function isLoopbackName(hostname: string): boolean {
  return /^(.+\.)?localhost\.?$|^(0\.0\.0\.0|::)$/i.test(hostname);
}

export function isLoopbackAddress(hostname: string): boolean {
  return /^(::ffff:)?127(\.\d+){3}$|^::ffff:7f[\da-f]{2}:[\da-f]+$|^::1$/i.test(hostname);
}

export function isLoopback(hostname: string): boolean {
  return isLoopbackName(hostname) || isLoopbackAddress(hostname);
}

export function isWebSocketUrl(url: string): boolean {
  return url.startsWith('ws');
}

/** A WebSocket starts as an HTTP request, so patterns take the two schemes as one. */
export function httpOrigin(origin: string): string {
  return isWebSocketUrl(origin) ? `http${origin.slice(2)}` : origin;
}

export function webSocketOrigin(origin: string): string {
  return origin.replace(/^http/, 'ws');
}

export function splitPath(origin: string, pathAndQuery: string): Target {
  const hash = pathAndQuery.indexOf('#');
  const rest = hash < 0 ? pathAndQuery : pathAndQuery.slice(0, hash);
  const mark = rest.indexOf('?');
  const path = mark < 0 ? rest : rest.slice(0, mark);
  return { origin, path: path.startsWith('/') ? path : `/${path}`, search: mark < 0 ? '' : rest.slice(mark) };
}

/** Node reads a request line as Latin-1. curl sends raw UTF-8 there, and `node:http` raw Latin-1. */
function escapeRawBytes(text: string): string {
  return text.replace(/[\x80-\xff]+/g, (run) => {
    const bytes = Buffer.from(run, 'latin1');
    return encodeURIComponent(isUtf8(bytes) ? bytes.toString() : run);
  });
}

/** The target of a request line that was sent to `origin`. A request to a proxy names its own. */
export function targetOfRequestLine(origin: string, method: string, line: string): Target {
  if (method === 'CONNECT') return splitPath(normalOrigin(`${line.endsWith(':80') ? 'http' : 'https'}://${line}`), '/');
  const escaped = escapeRawBytes(line);
  const absolute = ABSOLUTE_URL.exec(escaped);
  return absolute ? splitPath(normalOrigin(absolute[1]!), absolute[2]!) : splitPath(origin, escaped);
}
