import { unescape } from 'node:querystring';
import { URLSearchParams } from 'node:url';
import type { RecordedRequest } from '../api';
import { getOwn, isRecord } from '../platform/values';
import type { Spec } from './spec';
import type { Node } from './spec-files';

const DELIMITERS: Record<string, string> = { spaceDelimited: ' ', pipeDelimited: '|' };
/** The specification says to ignore parameters with these names. */
const RESERVED_HEADERS = new Set(['accept', 'content-type', 'authorization']);

/** The schema that says whether the value is a list or an object, looking through references and compositions. */
function shapeOf(spec: Spec, holder: object, key: string | number, depth = 0): Node {
  const schema = (isRecord(Reflect.get(holder, key)) && spec.source.object(holder, key)) || {};
  const members = schema.allOf ?? schema.oneOf ?? schema.anyOf;
  const isOpaque = schema.type === undefined && !schema.properties && Array.isArray(members) && depth < 8;
  return isOpaque ? shapeOf(spec, members, 0, depth + 1) : schema;
}

function kindOfShape({ type, properties }: Node): 'array' | 'object' | 'scalar' {
  const types = [type].flat();
  return types.includes('array') ? 'array' : types.includes('object') || properties ? 'object' : 'scalar';
}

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

function fromQuery(parameter: Node, shape: Node, request: RecordedRequest): unknown {
  const {
    name,
    style = 'form',
    explode = style === 'form',
  } = parameter as { name: string; style?: string; explode?: boolean };
  const kind = kindOfShape(shape);
  if (style === 'deepObject') return structuredClone(getOwn(request.query, name));
  const search = new URLSearchParams(request.url.replace(/^[^?]*/, ''));
  if (kind === 'object' && explode) {
    const keys = isRecord(shape.properties) ? Object.keys(shape.properties) : [...search.keys()];
    const present = keys.filter((key) => search.has(key));
    return present.length > 0 ? Object.fromEntries(present.map((key) => [key, search.get(key)])) : undefined;
  }
  const values = search.getAll(name);
  if (values.length === 0) return undefined;
  if (values.length > 1 || (kind === 'array' && explode)) return values;
  return split(values[0]!, kind, DELIMITERS[style] ?? ',', false);
}

function fromPath({ name, style, explode }: Node, kind: string, text: string): unknown {
  if (style === 'label') return split(text.slice(1), kind, explode ? '.' : ',', explode === true);
  if (style !== 'matrix') return split(text, kind, ',', explode === true);
  const rest = kind === 'object' && explode ? text.slice(1) : text.replaceAll(`;${name as string}=`, ';').slice(1);
  return split(rest, kind, explode ? ';' : ',', explode === true);
}

export function fromHeader(spec: Spec, header: Node, text: string): unknown {
  return split(text, kindOfShape(shapeOf(spec, header, 'schema')), /\s*,\s*/, header.explode === true);
}

function valueOf(spec: Spec, parameter: Node, request: RecordedRequest, params: Record<string, string>): unknown {
  const name = parameter.name as string;
  const shape = shapeOf(spec, parameter, 'schema');
  if (parameter.in === 'query') return fromQuery(parameter, shape, request);
  const cookie = (): string | undefined =>
    request.headers.cookie
      ?.split(/; */)
      .find((pair) => pair.startsWith(`${name}=`))
      ?.slice(name.length + 1);
  const text =
    parameter.in === 'path'
      ? params[name]
      : parameter.in === 'header'
        ? getOwn(request.headers, name.toLowerCase())
        : cookie();
  if (text === undefined) return undefined;
  if (parameter.in === 'path') return fromPath(parameter, kindOfShape(shape), text);
  return fromHeader(spec, parameter, parameter.in === 'cookie' ? unescape(text) : text);
}

export function parameterProblems(
  spec: Spec,
  parameter: Node,
  request: RecordedRequest,
  params: Record<string, string>,
): string[] {
  const {
    name,
    in: place,
    required,
    schema,
  } = parameter as { name: string; in: string; required?: boolean; schema?: unknown };
  if (place === 'header' && RESERVED_HEADERS.has(name.toLowerCase())) return [];
  const field = `${place} ${name}`;
  const value = valueOf(spec, parameter, request, params);
  if (value === undefined) return required && place !== 'path' ? [`${field}   is required`] : [];
  if (value === '' && parameter.allowEmptyValue) return [];
  const [type, media] = spec.source.entries(parameter, 'content')[0] ?? [];
  if (!type?.includes('json')) return spec.requests.problems(media?.schema ?? schema, value, field, true);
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
