import { Ajv2020, type ErrorObject } from 'ajv/dist/2020';
import addFormats from 'ajv-formats';
import { isRecord, messageOf } from '../../platform/values';
import { SchemaConverter, type Direction } from './schema-converter';
import type { Node, SpecFiles } from './spec-files';

/** Specs use escapes such as `\_`, which only a RegExp without the u flag accepts, and `\p{L}`, which needs it. */
function lenientRegExp(pattern: string): RegExp {
  try {
    return new RegExp(pattern, 'u');
  } catch {
    return new RegExp(pattern);
  }
}

function createAjv(coerceTypes: boolean): Ajv2020 {
  const regExp = Object.assign(lenientRegExp, { code: 'lenientRegExp' });
  const options = { strict: false, logger: false, allErrors: true, validateSchema: false, inlineRefs: false } as const;
  const ajv = new Ajv2020({ ...options, ownProperties: true, coerceTypes: coerceTypes && 'array', code: { regExp } });
  // Ajv's own divides exactly, so that 19.99 is no multiple of 0.01.
  ajv.removeKeyword('multipleOf').addKeyword({
    keyword: 'multipleOf',
    type: 'number',
    error: { message: ({ schema }) => `must be a multiple of ${schema as number}` },
    validate: (step: number, value: number) => Number.isInteger(Number((value / step).toPrecision(15))),
  });
  // Text fits more than one type, so exactly one choice is too much to ask of it.
  if (coerceTypes) ajv.removeKeyword('oneOf').addKeyword({ keyword: 'oneOf', macro: (anyOf: unknown) => ({ anyOf }) });
  return addFormats(ajv);
}

function problemOf({ keyword, instancePath, params, message }: ErrorObject, field: string): string {
  const { missingProperty, additionalProperty, unevaluatedProperty, allowedValues } = params as Record<string, unknown>;
  const named = (missingProperty ?? additionalProperty ?? unevaluatedProperty) as string | undefined;
  // The first step is our wrapper.
  const keys = [...instancePath.split('/').slice(2), ...(named === undefined ? [] : [named])];
  const path = keys.map((key) => (/^\d+$/.test(key) ? `[${key}]` : `.${key.replaceAll('~1', '/')}`)).join('');
  let text = message;
  if (named !== undefined) text = missingProperty === undefined ? 'is not allowed' : 'is required';
  if (keyword === 'enum') text = `must be one of ${JSON.stringify(allowedValues)}`;
  return `${field}${path}   ${text}`;
}

/** Judges values by the schemas of one spec, in one direction. Each schema is compiled when it is first needed. */
export class Validator {
  readonly #files: SpecFiles;
  readonly #converter: SchemaConverter;
  readonly #typed = createAjv(false);
  readonly #textual = createAjv(true);

  constructor(files: SpecFiles, direction: Direction) {
    this.#files = files;
    this.#converter = new SchemaConverter(files, direction);
  }

  /** The converted schemas, by the names that `prepare` returns. */
  get definitions(): Record<string, unknown> {
    return this.#converter.definitions;
  }

  /** Throws, with the place, if the schema or one that it refers to is broken. */
  prepare(schema: unknown): string {
    return this.#converter.define(schema, (name, source) => {
      const converted = this.#converter.definitions[name] as Node;
      if (isRecord(source) && !this.#typed.validateSchema(converted)) {
        const { instancePath, message } = this.#typed.errors![0]!;
        throw this.#files.error(source, instancePath, `The schema is not valid: this ${message}.`);
      }
      this.#typed.addSchema(converted, `/${name}`);
      this.#textual.addSchema(converted, `/${name}`);
    });
  }

  /** One line for each fault. `asText` is for parameters, headers and forms, where 2 travels as '2'. */
  problems(schema: unknown, value: unknown, field: string, asText = false): string[] {
    if (schema === undefined) return [];
    const name = this.prepare(schema);
    const ajv = asText ? this.#textual : this.#typed;
    // Ajv can only coerce a value that has a parent.
    const wrapper = `/wrapped-${name}`;
    let validate;
    try {
      validate =
        ajv.getSchema(wrapper) ??
        ajv.addSchema({ properties: { value: { $ref: `/${name}` } } }, wrapper).getSchema(wrapper)!;
    } catch (error) {
      throw this.#files.error(schema as Node, '', `The schema cannot be used: ${messageOf(error)}.`);
    }
    if (validate({ value }) === true) return [];
    const isNoise = ({ keyword, params, schemaPath }: ErrorObject): boolean =>
      keyword === 'anyOf' || keyword === 'if' || (params.type === 'null' && schemaPath.includes('/anyOf/'));
    const errors = validate.errors!.filter((error) => !isNoise(error));
    return [...new Set((errors.length > 0 ? errors : validate.errors!).map((error) => problemOf(error, field)))];
  }
}
