import { isUtf8 } from 'node:buffer';
import { parse as parseQuery } from 'node:querystring';
import type { RecordedRequest } from '../../api';
import { addressOf, httpOrigin } from '../../http/target';
import { currentRealm } from '../../platform/realm';
import { asBytes, getOwn, kindOf } from '../../platform/values';
import type { Rule, ScopeSettings } from './rule';
import { isSameData, mapValues, matchesText } from './same-data';

/** A request in nock's terms. */
export interface Sent {
  readonly method: string;
  /** Always with its port. */
  readonly origin: string;
  /** With its query. */
  readonly path: string;
  readonly headers: Record<string, string>;
  /** Text, or hexadecimal for what is not UTF-8. */
  readonly body: string;
  readonly isBinary: boolean;
}

export function originWithPort(origin: string): string {
  const { hostname, port } = addressOf(origin);
  return `${httpOrigin(origin).split('//', 1)[0]}//${hostname}:${port}`;
}

function asText(bytes: Buffer): string {
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'hex');
}

export function sentOf({ method, url, headers, bytes }: RecordedRequest): Sent {
  const origin = url.split('/', 3).join('/');
  const content = asBytes(bytes)!;
  return {
    method,
    origin: originWithPort(origin),
    path: url.slice(origin.length),
    headers,
    body: asText(content),
    isBinary: !isUtf8(content),
  };
}

export function isForOrigin({ origin, options }: ScopeSettings, sent: Pick<Sent, 'origin'>): boolean {
  return matchesText(origin, sent.origin) || Boolean(options.filteringScope?.(sent.origin));
}

function hasHeaders({ scope, headers: own }: Rule, { headers, origin }: Sent): boolean {
  const { reqheaders = {}, badheaders = [] } = scope.options;
  const valueOf = (name: string): string | undefined => getOwn(headers, name.toLowerCase());
  const matches = ([name, expected]: (typeof own)[number]): unknown =>
    typeof expected === 'function' ? expected(valueOf(name)!) : matchesText(expected, valueOf(name) ?? '');
  // A scope's options pass over a Host that only repeats the URL, so that a recording fits another host.
  const counts = (name: string): boolean => !/^host$/i.test(name) || headers.host !== addressOf(origin).hostname;
  return (
    [...scope.headers, ...own].every(matches) &&
    Object.entries(reqheaders).every(
      (entry) => !counts(entry[0]) || (valueOf(entry[0]) !== undefined && matches(entry)),
    ) &&
    badheaders.every((name) => !counts(name) || valueOf(name) === undefined)
  );
}

function hasPath({ scope, query, path: expected, handle }: Rule, sent: Sent): boolean {
  const whole = scope.filterPath?.(sent.path) ?? sent.path;
  const [, pathname, search] = /^([^?]*)\??(.*)$/s.exec(whole)!;
  const path = query === undefined ? whole : pathname!;
  if (typeof query === 'function' && !(query as (fields: object) => unknown)(parseQuery(search!))) return false;
  if (typeof query === 'object' && !isSameData(query, parseQuery(search!))) return false;
  return typeof expected === 'function' ? Boolean(expected.call(handle, path)) : matchesText(expected, path);
}

function decode(text: string, isForm: boolean): unknown {
  try {
    return currentRealm().JSON.parse(text);
  } catch {
    return isForm ? parseQuery(text) : text;
  }
}

function hasBody({ scope, body: given }: Rule, sent: Sent): boolean {
  if (given === undefined) return true;
  const text = scope.filterBody?.(sent.body, given as never) ?? sent.body;
  if (kindOf(given) === 'RegExp') return matchesText(given, text);
  const type = sent.headers['content-type'] ?? '';
  const isForm = type.includes('application/x-www-form-urlencoded');
  const bytes = asBytes(given);
  const expected = bytes ? asText(bytes) : given;
  if (typeof expected === 'function') return Boolean(Reflect.apply(expected, sent, [decode(text, isForm)]));
  if (typeof expected !== 'string')
    return isSameData(isForm ? mapValues(expected, String) : expected, decode(text, isForm));
  const onOneLine = (lines: string): string => (type.includes('multipart') ? lines : lines.replace(/[\r\n]/g, ''));
  return onOneLine(expected) === onOneLine(text);
}

/** The first part of a request that nock would not accept, or `undefined` for a match. */
export function findMismatch(rule: Rule, sent: Sent): string | undefined {
  if (rule.method !== sent.method) return 'method';
  if (!isForOrigin(rule.scope, sent)) return 'origin, with its port';
  if (!hasHeaders(rule, sent)) return 'headers';
  if (!(rule.scope.options.conditionally?.() ?? true)) return 'option "conditionally"';
  if (!hasPath(rule, sent)) return 'path or query, as it was sent';
  return hasBody(rule, sent) ? undefined : 'body, as it was sent';
}
