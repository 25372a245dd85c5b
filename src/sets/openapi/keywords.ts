import { isRecord, messageOf } from '../../platform/values';
import { patternRegExp } from './pattern';
import type { Node, SpecFiles } from './spec-files';

// The keywords of a schema that hold no other schema. Only these reach the validator, so no annotation can upset it.

const TYPES = ['null', 'boolean', 'object', 'array', 'number', 'integer', 'string'];
const TYPE_ALIASES = new Map(
  Object.entries({ int: 'integer', long: 'integer', float: 'number', double: 'number', bool: 'boolean' }),
);
const ANY_TYPE = ['file', 'any', ''];
const LIMIT = /^(m(in|ax)(imum|Length|Items|Properties|Contains)|exclusiveM(in|ax)imum|multipleOf)$/;
const KEPT = ['const', 'default'];
const FLAGS = ['uniqueItems', 'readOnly', 'writeOnly'];

/** A value that travels as text is coerced only to a type that is named. */
function impliedType(values: unknown): string | undefined {
  return ['number', 'boolean'].find(
    (type) => Array.isArray(values) && values.length > 0 && values.every((value) => typeof value === type),
  );
}

function typeOf(files: SpecFiles, source: Node): string | string[] | undefined {
  if (source.type === undefined || source.type === null) return impliedType(source.enum);
  const names = [source.type].flat().map((name) => (typeof name === 'string' ? name : JSON.stringify(name)));
  const types = [...new Set(names.map((name) => TYPE_ALIASES.get(name.toLowerCase()) ?? name.toLowerCase()))];
  if (types.length === 0 || types.some((type) => ANY_TYPE.includes(type))) return undefined;
  if (types.every((type) => TYPES.includes(type))) return types.length > 1 ? types : types[0];
  throw files.error(source, '/type', `The schema is not valid: a type is one of ${TYPES.join(', ')}.`);
}

function limitsOf(files: SpecFiles, source: Node): Node {
  const limits: Node = {};
  for (const [keyword, value] of Object.entries(source)) {
    if (!LIMIT.test(keyword) || value === null || typeof value === 'boolean') continue;
    if (Number.isNaN(Number(value)))
      throw files.error(source, `/${keyword}`, 'The schema is not valid: this must be a number.');
    if (keyword !== 'multipleOf' || Number(value) > 0) limits[keyword] = Number(value);
  }
  // Before 3.1 an exclusive bound is a flag beside the number.
  for (const [exclusive, inclusive] of Object.entries({ exclusiveMinimum: 'minimum', exclusiveMaximum: 'maximum' })) {
    if (source[exclusive] !== true || !(inclusive in limits)) continue;
    limits[exclusive] = limits[inclusive];
    delete limits[inclusive];
  }
  return limits;
}

export function checkPattern(files: SpecFiles, source: Node, keyword: string, pattern: string): string {
  try {
    patternRegExp(pattern);
    return pattern;
  } catch (error) {
    throw files.error(source, `/${keyword}`, `The schema is not valid: ${messageOf(error)}.`);
  }
}

/** Mends what has only one reading, and throws with the place for what has none. */
export function plainKeywords(files: SpecFiles, source: Node): Node {
  const { enum: values, required, format, pattern, example, examples, dependentRequired } = source;
  const listed: unknown[] = Array.isArray(examples) ? examples : [];
  const keywords = {
    ...limitsOf(files, source),
    ...Object.fromEntries(KEPT.map((keyword) => [keyword, source[keyword]])),
    ...Object.fromEntries(FLAGS.map((keyword) => [keyword, source[keyword] === true || undefined])),
    type: typeOf(files, source),
    enum: Array.isArray(values) && values.length > 0 ? [...new Set(values)] : undefined,
    required: Array.isArray(required) ? [...new Set(required.map(String))] : undefined,
    format: typeof format === 'string' ? format : undefined,
    pattern: typeof pattern === 'string' ? checkPattern(files, source, 'pattern', pattern) : undefined,
    examples: example !== undefined ? [example, ...listed] : listed.length > 0 ? listed : undefined,
    dependentRequired: isRecord(dependentRequired) ? dependentRequired : undefined,
  };
  return Object.fromEntries(Object.entries(keywords).filter(([, value]) => value !== undefined));
}
