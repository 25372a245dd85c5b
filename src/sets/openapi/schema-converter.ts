import { isRecord, messageOf } from '../../platform/values';
import { CHOICES, kindsOf, listsKinds, tagProperty, type Kind } from './discriminator';
import { checkPattern, plainKeywords } from './keywords';
import { declarationsOf, partsOf } from './shape';
import type { Node, SpecFiles } from './spec-files';

export type Direction = 'request' | 'reply';

/** A keyword of ours that stands for a broken schema. Its value says what is wrong, and where. */
export const FLAW = 'x-stubwright-flaw';

export const UNEVALUATED = ['unevaluatedItems', 'unevaluatedProperties'];
const ONE = ['items', 'additionalProperties', 'not', 'if', 'then', 'else', 'contains', 'propertyNames', ...UNEVALUATED];
const LISTS = ['allOf', 'anyOf', 'oneOf', 'prefixItems'];
const MAPS = ['properties', 'patternProperties', 'dependentSchemas'];

function withNull(schema: Node): Node {
  const isComposed = ['$ref', ...LISTS].some((keyword) => keyword in schema);
  if (isComposed) return { anyOf: [schema, { type: 'null' }] };
  if (schema.type !== undefined) schema.type = [...new Set([schema.type, 'null'].flat())];
  if (Array.isArray(schema.enum)) schema.enum = [...new Set([...(schema.enum as unknown[]), null])];
  return schema;
}

/** Generators of specs write the values of a list's items on the list. */
function moveEnumToItems(schema: Node): void {
  if (schema.type !== 'array' || !Array.isArray(schema.enum) || schema.enum.some(Array.isArray)) return;
  schema.items = { allOf: [schema.items ?? true, { enum: schema.enum }] };
  delete schema.enum;
}

/** Turns the schemas of a spec into JSON Schema 2020-12, in which each reference is `/<name>`. */
export class SchemaConverter {
  /** What the references point at, by name. Each is converted when it is first read. */
  readonly definitions: Record<string, unknown> = {};
  readonly #files: SpecFiles;
  readonly #oneWayFlag: 'readOnly' | 'writeOnly';
  readonly #referenceStandsAlone: boolean;
  readonly #names = new Map<unknown, string>();
  /** For a polymorphic schema as its kinds extend it, which must not pick among those kinds again. */
  readonly #baseNames = new Map<unknown, string>();

  constructor(files: SpecFiles, direction: Direction) {
    this.#files = files;
    this.#oneWayFlag = direction === 'request' ? 'readOnly' : 'writeOnly';
    this.#referenceStandsAlone = !/^3\.[12]/.test(String(files.root.openapi));
  }

  nameOf(source: unknown, isBase = false): string {
    const names = isBase ? this.#baseNames : this.#names;
    if (!names.has(source)) {
      const name = `${isBase ? 'base' : 's'}${names.size}`;
      let converted: unknown;
      Object.defineProperty(this.definitions, name, {
        get: () => (converted ??= this.#convert(source, source, isBase)),
      });
      names.set(source, name);
    }
    return names.get(source)!;
  }

  /** One with an `unevaluated` keyword becomes a definition, since the validator must prepare it as a whole. */
  #member(source: unknown, whole = source): unknown {
    const isApart = isRecord(source) && UNEVALUATED.some((keyword) => keyword in source);
    return isApart ? { $ref: `/${this.nameOf(source)}` } : this.#convert(source, whole);
  }

  /** `whole` is the schema whose `allOf` this one stands in, or else itself. */
  #convert(source: unknown, whole: unknown, isBase = false): unknown {
    if (!isRecord(source)) return source !== false;
    try {
      const isReference = this.#files.isReference(source);
      const schema = isReference && this.#referenceStandsAlone ? {} : this.#keywords(source, whole);
      if (isReference) schema.$ref = this.#reference(source, whole);
      this.#discriminate(source, schema, isBase);
      return source.nullable === true || source['x-nullable'] === true ? withNull(schema) : schema;
    } catch (error) {
      return { [FLAW]: messageOf(error) };
    }
  }

  #keywords(source: Node, whole: unknown): Node {
    const schema = plainKeywords(this.#files, source);
    for (const keyword of ONE) {
      const member = source[keyword];
      if (isRecord(member) || typeof member === 'boolean') schema[keyword] = this.#member(member);
    }
    for (const keyword of LISTS) {
      const list = source[keyword];
      if (Array.isArray(list) && list.length > 0)
        schema[keyword] = list.map((member) => this.#member(member, keyword === 'allOf' ? whole : member));
    }
    // Older drafts mean a tuple by it, and Swagger's authors a choice. What fits either fits this.
    if (Array.isArray(source.items) && source.items.length > 0)
      schema.items = { anyOf: source.items.map((member) => this.#member(member)) };
    for (const keyword of MAPS) {
      const given = source[keyword];
      const map = isRecord(given) && typeof given.$ref === 'string' ? this.#files.target(given) : given;
      if (isRecord(map))
        schema[keyword] = Object.fromEntries(Object.entries(map).map(([key, member]) => [key, this.#member(member)]));
    }
    for (const pattern of Object.keys(schema.patternProperties ?? {}))
      checkPattern(this.#files, source, 'patternProperties', pattern);
    if (schema.required) schema.required = this.#withoutOneWay(schema.required as string[], whole);
    moveEnumToItems(schema);
    return schema;
  }

  #reference(source: Node, whole: unknown): string {
    const target = this.#files.target(source);
    if (!isRecord(target)) return `/${this.nameOf(target)}`;
    // Throws for a chain of references that never reaches a schema.
    if ('$ref' in target) this.#files.follow(source);
    const isExtending = source !== whole && kindsOf(this.#files, target).some((kind) => kind.schema === whole);
    return `/${this.nameOf(target, isExtending)}`;
  }

  /** A required property that is `readOnly` is required in replies only, and one that is `writeOnly` in requests. */
  #withoutOneWay(required: string[], whole: unknown): string[] {
    const parts = partsOf(this.#files, whole);
    const isOneWay = (property: unknown): boolean =>
      partsOf(this.#files, property).some((part) => part[this.#oneWayFlag] === true);
    return required.filter((name) => !declarationsOf(this.#files, parts, name).some(isOneWay));
  }

  /** With a discriminator the kinds may overlap, since it is the property that picks one. Several may share a value. */
  #discriminate(source: Node, schema: Node, isBase: boolean): void {
    const kinds = kindsOf(this.#files, source);
    if (kinds.length === 0) return;
    delete schema.oneOf;
    delete schema.anyOf;
    if (isBase) return;
    const property = tagProperty(source)!;
    const tagged = (tags: unknown[]): Node => ({ required: [property], properties: { [property]: { enum: tags } } });
    const anyOf = (some: Kind[]): Node => ({ anyOf: some.map((kind) => ({ $ref: `/${this.nameOf(kind.schema)}` })) });
    const tags = [...new Set(kinds.flatMap((kind) => kind.tags))];
    const rules: Node[] = tags.map((tag) => ({
      if: { type: 'object', ...tagged([tag]) },
      then: anyOf(kinds.filter((kind) => kind.tags.includes(tag))),
    }));
    const byDefault = kinds.filter((kind) => kind.isDefault);
    const untagged = kinds.filter((kind) => kind.mayLackTag);
    if (byDefault.length > 0) rules.push({ if: tagged(tags), else: anyOf(byDefault) });
    else if (listsKinds(source)) {
      const otherwise = untagged.length > 0 ? anyOf(untagged) : { type: 'object', required: [property] };
      rules.push({ if: { type: 'object', required: [property] }, then: tagged(tags), else: otherwise });
    }
    schema.allOf = [schema.allOf ?? [], rules].flat();
    schema[CHOICES] = kinds.map((kind) => ({ allOf: [{ $ref: `/${this.nameOf(kind.schema)}` }, tagged(kind.tags)] }));
  }
}
