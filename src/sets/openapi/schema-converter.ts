import { isRecord } from '../../platform/values';
import { CHOICES, kindsOf, listsKinds } from './discriminator';
import { partsOf } from './shape';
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

/** A value that travels as text is coerced only to a type that is named. */
function impliedType({ enum: values }: Node): string | undefined {
  return ['number', 'boolean'].find(
    (type) => Array.isArray(values) && values.length > 0 && values.every((value) => typeof value === type),
  );
}

interface Pending {
  readonly name: string;
  readonly source: unknown;
  readonly isBase: boolean;
}

/** Turns the schemas of a 3.0 or 3.1 spec into JSON Schema 2020-12, in which each reference is `/<name>`. */
export class SchemaConverter {
  /** What the references point at, by name. */
  readonly definitions: Record<string, unknown> = {};
  readonly #files: SpecFiles;
  readonly #oneWayFlag: 'readOnly' | 'writeOnly';
  readonly #isVersion30: boolean;
  readonly #names = new Map<unknown, string>();
  /** For a polymorphic schema as its kinds extend it, which must not pick among those kinds again. */
  readonly #baseNames = new Map<unknown, string>();
  readonly #pending: Pending[] = [];

  constructor(files: SpecFiles, direction: Direction) {
    this.#files = files;
    this.#oneWayFlag = direction === 'request' ? 'readOnly' : 'writeOnly';
    this.#isVersion30 = !String(files.root.openapi).startsWith('3.1');
  }

  /** Defines a schema and all that it refers to, and returns its name. `onDefined` hears of each new definition. */
  define(schema: unknown, onDefined: (name: string, source: unknown) => void): string {
    const defined = this.#nameOf(schema);
    // A queue and not recursion, because a chain of references may be longer than the stack.
    for (let entry = this.#pending.pop(); entry; entry = this.#pending.pop()) {
      const { name, source, isBase } = entry;
      this.definitions[name] = this.#convert(source, source, isBase);
      onDefined(name, source);
    }
    return defined;
  }

  #nameOf(source: unknown, isBase = false): string {
    const names = isBase ? this.#baseNames : this.#names;
    if (!names.has(source)) {
      names.set(source, `${isBase ? 'base' : 's'}${names.size}`);
      this.#pending.push({ name: names.get(source)!, source, isBase });
    }
    return names.get(source)!;
  }

  /** `whole` is the schema whose `allOf` this one stands in, or else itself. */
  #convert(source: unknown, whole = source, isBase = false): unknown {
    if (!isRecord(source)) return source;
    // In 3.0 a reference stands alone.
    const schema: Node = '$ref' in source && this.#isVersion30 ? {} : { ...source };
    for (const keyword of DROPPED) delete schema[keyword];
    for (const keyword of [...ONE, ...UNEVALUATED])
      if (keyword in schema) schema[keyword] = this.#convert(schema[keyword]);
    for (const keyword of LISTS) {
      const list = schema[keyword];
      if (Array.isArray(list))
        schema[keyword] = list.map((member) => this.#convert(member, keyword === 'allOf' ? whole : member));
    }
    for (const keyword of MAPS) {
      const map = schema[keyword];
      if (isRecord(map))
        schema[keyword] = Object.fromEntries(Object.entries(map).map(([key, member]) => [key, this.#convert(member)]));
    }
    if ('$ref' in source) schema.$ref = this.#reference(source, whole);
    const implied = 'type' in schema ? undefined : impliedType(schema);
    if (implied) schema.type = implied;
    convertBound(schema, 'exclusiveMinimum', 'minimum');
    convertBound(schema, 'exclusiveMaximum', 'maximum');
    if (Array.isArray(schema.required)) schema.required = this.#withoutOneWay(schema.required, whole);
    this.#discriminate(source, schema, isBase);
    return source.nullable === true ? withNull(schema) : schema;
  }

  #reference(source: Node, whole: unknown): string {
    const target = this.#files.target(source);
    if (!isRecord(target)) return `/${this.#nameOf(target)}`;
    // Throws for a chain of references that never reaches a schema.
    if ('$ref' in target) this.#files.follow(source);
    const isExtending = source !== whole && kindsOf(this.#files, target).some((kind) => kind.schema === whole);
    return `/${this.#nameOf(target, isExtending)}`;
  }

  /** A required property that is `readOnly` is required in replies only, and one that is `writeOnly` in requests. */
  #withoutOneWay(required: unknown[], whole: unknown): unknown[] {
    const maps = partsOf(this.#files, whole)
      .map((part) => part.properties)
      .filter(isRecord);
    const isOneWay = (property: unknown): boolean =>
      partsOf(this.#files, property).some((part) => part[this.#oneWayFlag] === true);
    return required.filter((name) => !maps.some((map) => isOneWay(map[String(name)])));
  }

  /** With a discriminator the kinds may overlap, since it is the property that picks one. */
  #discriminate(source: Node, schema: Node, isBase: boolean): void {
    const kinds = kindsOf(this.#files, source);
    if (kinds.length === 0) return;
    delete schema.oneOf;
    delete schema.anyOf;
    if (isBase) return;
    const property = String((source.discriminator as Node).propertyName);
    const tagged = (tags: string[]): Node => ({ required: [property], properties: { [property]: { enum: tags } } });
    const picks = kinds.map((kind) => ({ if: tagged(kind.tags), then: { $ref: `/${this.#nameOf(kind.schema)}` } }));
    const known = listsKinds(source) ? [tagged(kinds.flatMap((kind) => kind.tags))] : [];
    schema.allOf = [schema.allOf ?? [], known, picks].flat();
    schema[CHOICES] = picks.map((pick) => ({ allOf: [pick.then, pick.if] }));
  }
}
