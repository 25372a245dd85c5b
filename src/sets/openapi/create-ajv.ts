import { URL } from 'node:url';
import { Ajv2020, type AnySchema, type ValidateFunction } from 'ajv/dist/2020';
import type { SchemaValidateFunction } from 'ajv/dist/types';
import addFormats from 'ajv-formats';
import { isRecord } from '../../platform/values';
import { patternRegExp } from './pattern';
import { FLAW, UNEVALUATED } from './schema-converter';

export interface AjvSettings {
  readonly coercesText: boolean;
  readonly formats: boolean;
}

/** Compiles a converted schema, once. */
export type Compile = (schema: unknown) => ValidateFunction;

type Definitions = Record<string, unknown>;

const IN_PLACE = ['allOf', 'anyOf', 'oneOf', 'if', 'then', 'else'];

/** Ajv sees what a referenced schema has evaluated only if that schema is written in place. */
function inlined(schema: unknown, definitions: Definitions, around: readonly string[] = []): unknown {
  if (Array.isArray(schema)) return schema.map((member) => inlined(member, definitions, around));
  if (!isRecord(schema)) return schema;
  const { $ref, ...rest } = schema;
  for (const keyword of IN_PLACE) if (keyword in rest) rest[keyword] = inlined(rest[keyword], definitions, around);
  if (typeof $ref !== 'string' || around.includes($ref)) return rest;
  return {
    ...rest,
    allOf: [rest.allOf ?? [], inlined(definitions[$ref.slice(1)], definitions, [...around, $ref])].flat(),
  };
}

/** Ajv's own compiles all that a schema can reach, which in a large spec is most of it. This waits for a value. */
function lazyReference(compile: Compile, definitions: Definitions): SchemaValidateFunction {
  const active = new Set<string>();
  const validate: SchemaValidateFunction = (reference: string, data: unknown, _schema, context) => {
    // A schema that takes itself in demands nothing more.
    const key = `${reference} ${typeof data} ${context!.instancePath}`;
    if (active.has(key)) return true;
    const target = compile(definitions[reference.slice(1)]);
    active.add(key);
    try {
      const isValid = target(data, context);
      validate.errors = target.errors ?? undefined;
      return isValid;
    } finally {
      active.delete(key);
    }
  };
  return validate;
}

export function createCompiler(definitions: Definitions, { coercesText, formats }: AjvSettings): Compile {
  const ajv = new Ajv2020({
    strict: false,
    logger: false,
    allErrors: true,
    meta: false,
    validateSchema: false,
    validateFormats: formats,
    ownProperties: true,
    coerceTypes: coercesText && 'array',
    code: { regExp: Object.assign((pattern: string) => patternRegExp(pattern), { code: 'patternRegExp' }) },
  });
  const compiled = new Map<unknown, ValidateFunction>();
  const compile: Compile = (schema) => {
    if (!compiled.has(schema)) {
      const isWhole = isRecord(schema) && UNEVALUATED.some((keyword) => keyword in schema);
      compiled.set(schema, ajv.compile((isWhole ? inlined(schema, definitions) : schema) as AnySchema));
    }
    return compiled.get(schema)!;
  };
  const validate = lazyReference(compile, definitions);
  ajv.removeKeyword('$ref').addKeyword({ keyword: '$ref', modifying: coercesText, errors: true, validate });
  ajv.addKeyword({
    keyword: FLAW,
    validate: (flaw: string) => {
      throw new Error(flaw);
    },
  });
  // Ajv's own divides exactly, so that 19.99 is no multiple of 0.01.
  ajv.removeKeyword('multipleOf').addKeyword({
    keyword: 'multipleOf',
    type: 'number',
    error: { message: ({ schema }) => `must be a multiple of ${schema as number}` },
    validate: (step: number, value: number) => Number.isInteger(Number((value / step).toPrecision(15))),
  });
  // Text fits more than one type, so exactly one choice is too much to ask of it.
  if (coercesText) ajv.removeKeyword('oneOf').addKeyword({ keyword: 'oneOf', macro: (anyOf: unknown) => ({ anyOf }) });
  // The library's "url" refuses localhost and private addresses.
  addFormats(ajv).addFormat('url', (text) => URL.canParse(text));
  return compile;
}
