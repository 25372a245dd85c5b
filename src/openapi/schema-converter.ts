import { isRecord } from '../platform/values';
import type { Node, SpecFiles } from './spec-files';

export type Direction = 'request' | 'reply';

const ONE = ['items', 'additionalProperties', 'not', 'if', 'then', 'else', 'contains', 'propertyNames'];
const UNEVALUATED = ['unevaluatedItems', 'unevaluatedProperties'];
const LISTS = ['allOf', 'anyOf', 'oneOf', 'prefixItems'];
const MAPS = ['properties', 'patternProperties', 'dependentSchemas'];
/** References are resolved here, so what would send a validator looking elsewhere goes. */
const DROPPED = ['$id', 'id', '$schema', '$anchor', '$defs', 'definitions', 'nullable', 'discriminator', '$async'];

function withNull(schema: Node): Node {
  const isComposed = ['$ref', ...LISTS].some((keyword) => keyword in schema);
  if (isComposed) return { anyOf: [schema, { type: 'null' }] };
  if (schema.type !== undefined) schema.type = [...new Set([schema.type, 'null'].flat())];
  if (Array.isArray(schema.enum)) schema.enum = [...new Set([...(schema.enum as unknown[]), null])];
  return schema;
}

/** In 3.0 an exclusive bound is a flag beside the number. */
function convertBound(schema: Node, exclusive: string, inclusive: string): void {
  if (typeof schema[exclusive] !== 'boolean') return;
  const bound = schema[exclusive] ? schema[inclusive] : undefined;
  delete schema[exclusive];
  if (bound === undefined) return;
  schema[exclusive] = bound;
  delete schema[inclusive];
}

/** Turns the schemas of a 3.0 or 3.1 spec into JSON Schema 2020-12, in which each reference is `/<name>`. */
export class SchemaConverter {
  /** What the references point at, by name. */
  readonly definitions: Record<string, unknown> = {};
  readonly #files: SpecFiles;
  readonly #direction: Direction;
  readonly #keepsExamples: boolean;
  readonly #isVersion30: boolean;
  readonly #names = new Map<unknown, string>();
  readonly #pending: unknown[] = [];

  constructor(files: SpecFiles, direction: Direction, keepsExamples = false) {
    this.#files = files;
    this.#direction = direction;
    this.#keepsExamples = keepsExamples;
    this.#isVersion30 = !String(files.root.openapi).startsWith('3.1');
  }

  /** Defines a schema and all that it refers to, and returns its name. `onDefined` hears of each new definition. */
  define(schema: unknown, onDefined?: (name: string, source: unknown) => void): string {
    const name = this.#nameOf(schema);
    // A queue and not recursion, because a chain of references may be longer than the stack.
    for (let source = this.#pending.pop(); source !== undefined; source = this.#pending.pop()) {
      const own = this.#names.get(source)!;
      this.definitions[own] = this.#convert(source);
      onDefined?.(own, source);
    }
    return name;
  }

  #nameOf(schema: unknown): string {
    if (!this.#names.has(schema)) {
      this.#names.set(schema, `s${this.#names.size}`);
      this.#pending.push(schema);
    }
    return this.#names.get(schema)!;
  }

  #convert(source: unknown): unknown {
    if (!isRecord(source)) return source;
    // In 3.0 a reference stands alone.
    const schema: Node = '$ref' in source && this.#isVersion30 ? {} : { ...source };
    for (const keyword of DROPPED) delete schema[keyword];
    if (!this.#keepsExamples) for (const keyword of ['example', 'examples', 'default']) delete schema[keyword];
    for (const keyword of [...ONE, ...UNEVALUATED])
      if (keyword in schema) schema[keyword] = this.#convert(schema[keyword]);
    for (const keyword of LISTS) {
      const list = schema[keyword];
      if (Array.isArray(list)) schema[keyword] = list.map((member) => this.#convert(member));
    }
    for (const keyword of MAPS) {
      const map = schema[keyword];
      if (isRecord(map))
        schema[keyword] = Object.fromEntries(Object.entries(map).map(([key, member]) => [key, this.#convert(member)]));
    }
    if ('$ref' in source) {
      // Throws for a chain of references that never reaches a schema.
      if (isRecord(this.#files.target(source))) this.#files.object([source], 0);
      schema.$ref = `/${this.#nameOf(this.#files.target(source))}`;
    }
    convertBound(schema, 'exclusiveMinimum', 'minimum');
    convertBound(schema, 'exclusiveMaximum', 'maximum');
    if (Array.isArray(schema.required))
      schema.required = schema.required.filter((name) => !this.#isOneWay(source, String(name), new Set()));
    this.#discriminate(source, schema);
    return source.nullable === true ? withNull(schema) : schema;
  }

  /** A required property that is `readOnly` is required in replies only, and one that is `writeOnly` in requests. */
  #isOneWay(source: unknown, name: string, seen: Set<unknown>): boolean {
    if (!isRecord(source) || seen.has(source)) return false;
    seen.add(source);
    const flag = this.#direction === 'request' ? 'readOnly' : 'writeOnly';
    const property = isRecord(source.properties) ? source.properties[name] : undefined;
    const target = isRecord(property) && '$ref' in property ? this.#files.target(property) : undefined;
    if ([property, target].some((schema) => isRecord(schema) && schema[flag] === true)) return true;
    const bases = [
      ...(Array.isArray(source.allOf) ? (source.allOf as unknown[]) : []),
      '$ref' in source && this.#files.target(source),
    ];
    return bases.some((base) => this.#isOneWay(base, name, seen));
  }

  /** With a discriminator the choices may overlap, since it is the property that picks one. */
  #discriminate(source: Node, schema: Node): void {
    const { discriminator } = source;
    const choices = source.oneOf ?? source.anyOf;
    if (
      !isRecord(discriminator) ||
      !Array.isArray(choices) ||
      !choices.every((choice) => isRecord(choice) && '$ref' in choice)
    )
      return;
    const property = String(discriminator.propertyName);
    const mapping = Object.entries(isRecord(discriminator.mapping) ? discriminator.mapping : {});
    delete schema.oneOf;
    schema.anyOf = (choices as Node[]).map((choice) => {
      const own = String(choice.$ref).split('/').at(-1);
      const mapped = mapping.filter(([, to]) => to === own || to === choice.$ref).map(([value]) => value);
      const tag = { required: [property], properties: { [property]: { enum: mapped.length > 0 ? mapped : [own] } } };
      return { allOf: [this.#convert(choice), tag] };
    });
  }
}
