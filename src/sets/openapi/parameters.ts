import { unescape } from 'node:querystring';
import { URLSearchParams } from 'node:url';
import type { RecordedRequest } from '../../api';
import { getOwn } from '../../platform/values';
import { shapeOf, type Shape } from './shape';
import type { Node, SpecFiles } from './spec-files';
import { decodeField, pairsOf, readHeader, readPairs, readPath, withNumberedKeys, type Reading } from './styles';
import type { Validator } from './validator';

/** The specification says to ignore parameters with these names. */
const RESERVED_HEADERS = new Set(['accept', 'content-type', 'authorization']);

/** A spec, and how closely values are held to it. */
export interface Judge {
  readonly files: SpecFiles;
  readonly validator: Validator;
  readonly strict: boolean;
}

function queryOf({ url }: RecordedRequest): string {
  return url.replace(/^[^?]*\??/, '');
}

export function searchOf(request: RecordedRequest): URLSearchParams {
  return new URLSearchParams(queryOf(request));
}

export function cookieOf({ headers }: RecordedRequest, name: string): string | undefined {
  const pair = headers.cookie?.split(/; */).find((cookie) => cookie.startsWith(`${name}=`));
  return pair && unescape(pair.slice(name.length + 1));
}

function readQuery(files: SpecFiles, parameter: Node, request: RecordedRequest, names: unknown[]): Reading | undefined {
  const { name, style, schema } = parameter;
  const pairs = pairsOf(queryOf(request));
  if (style !== 'deepObject') return readPairs(parameter, shapeOf(files, schema), pairs, names, decodeField);
  const value = getOwn(request.query, name as string);
  if (value === undefined) return undefined;
  return { values: [pairs.some(([key]) => key === name) ? value : withNumberedKeys(files, schema, value)] };
}

/** Under the style `form`, clients write a list as one cookie or several, and with commas or as in a query. */
function readCookie(parameter: Node, shape: Shape, request: RecordedRequest, names: unknown[]): Reading | undefined {
  const header = request.headers.cookie ?? '';
  const isForm = parameter.style !== 'cookie';
  const decode = isForm ? unescape : String;
  const cookies = pairsOf(header, /; */, String);
  const usual = readPairs(parameter, shape, cookies, names, decode);
  if (!isForm || shape.kind === 'scalar') return usual;
  const text = cookieOf(request, parameter.name as string);
  const others = [
    text === undefined ? undefined : readHeader(parameter, shape.kind, text),
    readPairs(parameter, shape, pairsOf(header, /; *|&/, String), names, decode),
  ];
  const values = [usual, ...others].flatMap((reading) => reading?.values ?? []);
  return values.length > 0 ? { values, slip: usual?.slip } : undefined;
}

function read(
  files: SpecFiles,
  parameter: Node,
  request: RecordedRequest,
  params: Record<string, string>,
  siblings: readonly Node[],
): Reading | undefined {
  const name = parameter.name as string;
  const names = siblings.map((other) => other.name);
  if (parameter.in === 'query') return readQuery(files, parameter, request, names);
  if (parameter.in === 'querystring') {
    const isForm = files.entries(parameter, 'content')[0]?.[0].includes('form');
    return isForm || queryOf(request) ? { values: [isForm ? request.query : unescape(queryOf(request))] } : undefined;
  }
  const shape = shapeOf(files, parameter.schema);
  if (parameter.in === 'cookie') return readCookie(parameter, shape, request, names);
  const text = parameter.in === 'path' ? getOwn(params, name) : getOwn(request.headers, name.toLowerCase());
  if (text === undefined) return undefined;
  if (parameter.in !== 'path') return readHeader(parameter, shape.kind, text);
  const encoded = request.path.split('/').find((segment) => unescape(segment) === text);
  return readPath(parameter, shape.kind, encoded ?? text.replaceAll('%', '%25'));
}

/** The faults of the first value, unless another has none. `holder` is a parameter or a header. */
export function readingProblems(
  { files, validator, strict }: Judge,
  holder: Node,
  reading: Reading,
  field: string,
): string[] {
  const [type, media] = files.entries(holder, 'content')[0] ?? [];
  const problems = reading.values.map((value) => {
    if (value === '' && holder.allowEmptyValue) return [];
    if (!type?.includes('json')) return validator.problems(media?.schema ?? holder.schema, value, field, true);
    return jsonProblems(value as string, field, (parsed) => validator.problems(media!.schema, parsed, field));
  });
  const slips = strict && reading.slip ? [`${field}   ${reading.slip}`] : [];
  return [...slips, ...(problems.find((some) => some.length === 0) ?? problems[0]!)];
}

/** The faults of a request in all its parameters. `params` are those of its path. */
export function parameterProblems(
  judge: Judge,
  parameters: readonly Node[],
  request: RecordedRequest,
  params: Record<string, string>,
): string[] {
  return parameters.flatMap((parameter) => {
    const name = parameter.name as string;
    if (parameter.in === 'header' && RESERVED_HEADERS.has(name.toLowerCase())) return [];
    const field = parameter.in === 'querystring' ? 'query' : `${parameter.in as string} ${name}`;
    const reading = read(judge.files, parameter, request, params, parameters);
    if (reading) return readingProblems(judge, parameter, reading, field);
    return parameter.required === true && parameter.in !== 'path' ? [`${field}   is required`] : [];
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
