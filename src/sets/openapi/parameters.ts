import { unescape } from 'node:querystring';
import { URLSearchParams } from 'node:url';
import type { RecordedRequest } from '../../api';
import { getOwn } from '../../platform/values';
import type { Routed } from './router';
import { shapeOf } from './shape';
import type { Spec } from './spec';
import type { Node } from './spec-files';

const DELIMITERS: Record<string, string> = { spaceDelimited: ' ', pipeDelimited: '|' };
/** The specification says to ignore parameters with these names. */
const RESERVED_HEADERS = new Set(['accept', 'content-type', 'authorization']);

/** Undoes the styles that put a whole value into one piece of text. */
function split(text: string, kind: string, delimiter: string | RegExp, explode: boolean): unknown {
  if (kind === 'scalar') return text;
  const items = text === '' ? [] : text.split(delimiter);
  if (kind === 'array') return items;
  const pairs = explode
    ? items.map((item) => item.split('='))
    : items.flatMap((item, index) => (index % 2 ? [] : [[item, items[index + 1]]]));
  return Object.fromEntries(pairs as Array<[string, string]>);
}

/** Reads the texts that were sent under one name of a query or form. `style` is its parameter or encoding object. */
export function fromField(
  values: string[],
  kind: string,
  { style = 'form', explode = style === 'form' }: Node,
): unknown {
  if (values.length > 1 || (kind === 'array' && explode)) return values;
  return split(values[0]!, kind, DELIMITERS[style as string] ?? ',', false);
}

function fromQuery(spec: Spec, parameter: Node, request: RecordedRequest, siblings: readonly Node[]): unknown {
  const { name, style = 'form', explode = style === 'form' } = parameter;
  const { kind, properties } = shapeOf(spec.source, parameter.schema);
  if (style === 'deepObject') return structuredClone(getOwn(request.query, name as string));
  const search = new URLSearchParams(request.url.replace(/^[^?]*/, ''));
  if (kind !== 'object' || !explode)
    return search.has(name as string) ? fromField(search.getAll(name as string), kind, parameter) : undefined;
  // The object's keys are spread over the query. One without properties takes those that no other parameter has.
  const isFreeForm = Object.keys(properties).length === 0;
  const isOwn = (key: string): boolean =>
    isFreeForm ? !siblings.some((other) => other.name === key) : Object.hasOwn(properties, key);
  const keys = [...new Set(search.keys())].filter(isOwn);
  return keys.length > 0
    ? Object.fromEntries(keys.map((key) => [key, fromField(search.getAll(key), 'scalar', {})]))
    : undefined;
}

function fromPath({ name, style, explode }: Node, kind: string, text: string): unknown {
  if (style === 'label') return split(text.slice(1), kind, explode ? '.' : ',', explode === true);
  if (style !== 'matrix') return split(text, kind, ',', explode === true);
  const rest = kind === 'object' && explode ? text.slice(1) : text.replaceAll(`;${name as string}=`, ';').slice(1);
  return split(rest, kind, explode ? ';' : ',', explode === true);
}

export function fromHeader(spec: Spec, header: Node, text: string): unknown {
  return split(text, shapeOf(spec.source, header.schema).kind, /\s*,\s*/, header.explode === true);
}

function cookieOf({ headers }: RecordedRequest, name: string): string | undefined {
  const pair = headers.cookie?.split(/; */).find((cookie) => cookie.startsWith(`${name}=`));
  return pair && unescape(pair.slice(name.length + 1));
}

function valueOf(spec: Spec, parameter: Node, request: RecordedRequest, { operation, params }: Routed): unknown {
  const name = parameter.name as string;
  if (parameter.in === 'query') return fromQuery(spec, parameter, request, operation!.parameters);
  if (parameter.in === 'path')
    return params[name] && fromPath(parameter, shapeOf(spec.source, parameter.schema).kind, params[name]);
  const text = parameter.in === 'header' ? getOwn(request.headers, name.toLowerCase()) : cookieOf(request, name);
  return text && fromHeader(spec, parameter, text);
}

export function parameterProblems(spec: Spec, parameter: Node, request: RecordedRequest, routed: Routed): string[] {
  const name = parameter.name as string;
  if (parameter.in === 'header' && RESERVED_HEADERS.has(name.toLowerCase())) return [];
  const field = `${parameter.in as string} ${name}`;
  const value = valueOf(spec, parameter, request, routed);
  if (value === undefined) return parameter.required && parameter.in !== 'path' ? [`${field}   is required`] : [];
  if (value === '' && parameter.allowEmptyValue) return [];
  const [type, media] = spec.source.entries(parameter, 'content')[0] ?? [];
  if (!type?.includes('json')) return spec.requests.problems(media?.schema ?? parameter.schema, value, field, true);
  return jsonProblems(value as string, field, (parsed) => spec.requests.problems(media!.schema, parsed, field));
}

export function jsonProblems(text: string, field: string, judge: (value: unknown) => string[]): string[] {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    return [`${field}   is not valid JSON`];
  }
  return judge(value);
}
