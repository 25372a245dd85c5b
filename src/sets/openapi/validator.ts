import type { ErrorObject } from 'ajv/dist/2020';
import { createCompiler, type Compile } from './create-ajv';
import { SchemaConverter, type Direction } from './schema-converter';
import type { SpecFiles } from './spec-files';
import { undeclaredProblems } from './undeclared';

export interface ValidatorSettings {
  readonly strict: boolean;
  readonly formats: boolean;
}

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

function problemOf({ keyword, instancePath, params, message }: ErrorObject, field: string): string {
  const { missingProperty, additionalProperty, unevaluatedProperty, allowedValues } = params as Record<string, unknown>;
  const named = (missingProperty ?? additionalProperty ?? unevaluatedProperty) as string | undefined;
  const keys = [...instancePath.split('/').slice(1), ...(named === undefined ? [] : [named])];
  const path = keys.map((key) => (/^\d+$/.test(key) ? `[${key}]` : `.${key.replaceAll('~1', '/')}`)).join('');
  let text = message;
  if (named !== undefined) text = missingProperty === undefined ? 'is not allowed' : 'is required';
  if (keyword === 'enum') text = `must be one of ${JSON.stringify(allowedValues)}`;
  return `${field}${path}   ${text}`;
}

/** That no choice fits, or that a value is not null either, adds nothing to what is wrong with it. */
function withoutNoise(all: readonly ErrorObject[]): readonly ErrorObject[] {
  const errors = all.filter(({ keyword }) => keyword !== 'anyOf' && keyword !== 'if');
  const others = errors.filter(({ params }) => params.type !== 'null');
  const kept = errors.filter(
    ({ params, instancePath }) =>
      params.type !== 'null' || !others.some((other) => `${other.instancePath}/`.startsWith(`${instancePath}/`)),
  );
  return kept.length > 0 ? kept : all;
}

/** Ajv takes for a number whatever JavaScript does, such as `0x10`. This puts such text back, and lists its places. */
function restoreText(sent: unknown, coerced: unknown, path: string, places: string[]): unknown {
  if (typeof sent === 'string' && typeof coerced === 'number' && !DECIMAL.test(sent)) return (places.push(path), sent);
  if (typeof coerced !== 'object' || coerced === null) return coerced;
  for (const [key, item] of Object.entries(coerced)) {
    const before: unknown = typeof sent === 'object' && sent ? Reflect.get(sent, key) : sent;
    Reflect.set(coerced, key, restoreText(before, item, `${path}/${key.replaceAll('/', '~1')}`, places));
  }
  return coerced;
}

/** Judges values by the schemas of one spec, in one direction. Each schema is compiled when a value first reaches it. */
export class Validator {
  readonly #files: SpecFiles;
  readonly #direction: Direction;
  readonly #settings: ValidatorSettings;
  readonly #converter: SchemaConverter;
  readonly #compilers = new Map<boolean, Compile>();

  constructor(files: SpecFiles, direction: Direction, settings: ValidatorSettings) {
    this.#files = files;
    this.#direction = direction;
    this.#settings = settings;
    this.#converter = new SchemaConverter(files, direction);
  }

  /** The converted schemas, by the names that `nameOf` returns. */
  get definitions(): Record<string, unknown> {
    return this.#converter.definitions;
  }

  nameOf(schema: unknown): string {
    return this.#converter.nameOf(schema);
  }

  /** For a schema that has been converted. */
  fits(converted: unknown, value: unknown): boolean {
    return this.#errors(converted, { value }, false).length === 0;
  }

  /**
   * One line for each fault. `asText` is for parameters, headers and forms, where 2 travels as '2'. It throws, with the
   * place, when the value reaches a broken schema.
   */
  problems(schema: unknown, value: unknown, field: string, asText = false): string[] {
    if (schema === undefined || schema === null) return [];
    const converted = this.definitions[this.nameOf(schema)];
    const errors = asText ? this.#textErrors(converted, value) : this.#errors(converted, { value }, false);
    const problems = withoutNoise(errors).map((error) => problemOf(error, field));
    if (this.#settings.strict)
      problems.push(...undeclaredProblems(this.#files, this.#direction, [schema], value, field));
    return [...new Set(problems)];
  }

  #textErrors(converted: unknown, sent: unknown): ErrorObject[] {
    const holder = { value: structuredClone(sent) };
    const errors = this.#errors(converted, holder, true);
    const places: string[] = [];
    holder.value = restoreText(sent, holder.value, '', places);
    const strictly = places.length > 0 ? this.#errors(converted, holder, false) : [];
    return [
      ...errors,
      ...strictly.filter(({ keyword, instancePath }) => keyword === 'type' && places.includes(instancePath)),
    ];
  }

  /** Ajv can only coerce a value that has a parent. */
  #errors(converted: unknown, holder: { value: unknown }, coercesText: boolean): ErrorObject[] {
    if (!this.#compilers.has(coercesText))
      this.#compilers.set(coercesText, createCompiler(this.definitions, { ...this.#settings, coercesText }));
    const validate = this.#compilers.get(coercesText)!(converted);
    const place = { instancePath: '', parentData: holder, parentDataProperty: 'value' };
    return validate(holder.value, { ...place, rootData: holder, dynamicAnchors: {} }) ? [] : validate.errors!;
  }
}
