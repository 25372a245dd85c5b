import { unescape } from 'node:querystring';
import { URLSearchParams } from 'node:url';
import type { RecordedRequest } from '../../api';
import { getOwn } from '../../platform/values';
import { shapeOf } from './shape';
import type { Node, SpecFiles } from './spec-files';
import type { Validator } from './validator';

const DELIMITERS: Record<string, string> = { spaceDelimited: ' ', tabDelimited: '\t', pipeDelimited: '|' };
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

export function searchOf({ url }: RecordedRequest): URLSearchParams {
  return new URLSearchParams(url.replace(/^[^?]*/, ''));
}

function fromQuery(files: SpecFiles, parameter: Node, request: RecordedRequest, siblings: readonly Node[]): unknown {
  const { name, style = 'form', explode = style === 'form' } = parameter;
  const { kind, mayBeScalar, properties } = shapeOf(files, parameter.schema);
  if (style === 'deepObject') return getOwn(request.query, name as string);
  const search = searchOf(request);
  const values = search.getAll(name as string);
  if (values.length === 1 && mayBeScalar && explode) return values[0];
  if (kind !== 'object' || !explode) return values.length > 0 ? fromField(values, kind, parameter) : undefined;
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

export function fromHeader(files: SpecFiles, header: Node, text: string): unknown {
  return split(text, shapeOf(files, header.schema).kind, /\s*,\s*/, header.explode === true);
}

export function cookieOf({ headers }: RecordedRequest, name: string): string | undefined {
  const pair = headers.cookie?.split(/; */).find((cookie) => cookie.startsWith(`${name}=`));
  return pair && unescape(pair.slice(name.length + 1));
}

/** The faults of a request in all its parameters. `params` are those of its path. */
export function parameterProblems(
  files: SpecFiles,
  validator: Validator,
  parameters: readonly Node[],
  request: RecordedRequest,
  params: Record<string, string>,
): string[] {
  const valueOf = (parameter: Node, name: string): unknown => {
    if (parameter.in === 'query') return fromQuery(files, parameter, request, parameters);
    if (parameter.in === 'path')
      return params[name] && fromPath(parameter, shapeOf(files, parameter.schema).kind, params[name]);
    const text = parameter.in === 'header' ? getOwn(request.headers, name.toLowerCase()) : cookieOf(request, name);
    return text && fromHeader(files, parameter, text);
  };
  return parameters.flatMap((parameter) => {
    const name = parameter.name as string;
    if (parameter.in === 'header' && RESERVED_HEADERS.has(name.toLowerCase())) return [];
    const [type, media] = files.entries(parameter, 'content')[0] ?? [];
    const isWholeQuery = parameter.in === 'querystring';
    const field = isWholeQuery ? 'query' : `${parameter.in as string} ${name}`;
    const wholeQuery = type?.includes('form')
      ? request.query
      : unescape(request.url.replace(/^[^?]*\??/, '')) || undefined;
    const value = isWholeQuery ? wholeQuery : valueOf(parameter, name);
    if (value === undefined)
      return parameter.required === true && parameter.in !== 'path' ? [`${field}   is required`] : [];
    if (value === '' && parameter.allowEmptyValue) return [];
    if (!type?.includes('json')) return validator.problems(media?.schema ?? parameter.schema, value, field, true);
    return jsonProblems(value as string, field, (parsed) => validator.problems(media!.schema, parsed, field));
  });
}

export function undeclaredQueryKeys(files: SpecFiles, parameters: readonly Node[], request: RecordedRequest): string[] {
  const takes = (
    { in: place, name, schema, style = 'form', explode = style === 'form' }: Node,
    key: string,
  ): boolean => {
    if (place !== 'query') return place === 'querystring';
    if (key === name || (style === 'deepObject' && key.startsWith(`${name as string}[`))) return true;
    const { kind, properties } = shapeOf(files, schema);
    const isSpread = kind === 'object' && style === 'form' && explode === true;
    return isSpread && (Object.keys(properties).length === 0 || Object.hasOwn(properties, key));
  };
  return [...new Set(searchOf(request).keys())].filter((key) => !parameters.some((one) => takes(one, key)));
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
