import { isRecord } from '../../platform/values';
import { declarationsOf, partsOf, WITH_CHOICES } from './shape';
import type { Node, SpecFiles } from './spec-files';

/** A keyword of ours in a converted schema: the kinds that its discriminator picks among, for making a value. */
export const CHOICES = 'x-stubwright-choices';

/** One kind of a polymorphic schema, and the values of the property that pick it. */
export interface Kind {
  readonly schema: Node;
  readonly tags: unknown[];
  /** A value of this kind may lack the property. */
  readonly mayLackTag: boolean;
  /** It takes any value that picks no other. */
  readonly isDefault: boolean;
}

const known = new WeakMap<Node, Kind[]>();

function referencesIn(list: unknown): Node[] {
  return Array.isArray(list) ? list.filter((member): member is Node => isRecord(member) && '$ref' in member) : [];
}

function lastStep(reference: unknown): string {
  return String(reference).split('/').at(-1)!;
}

/** Whether the schema lists its kinds itself, as opposed to being the parent that they extend. */
export function listsKinds({ oneOf, anyOf }: Node): boolean {
  return Array.isArray(oneOf ?? anyOf);
}

/** In Swagger 2.0 the discriminator is only this name. */
export function tagProperty({ discriminator }: Node): string | undefined {
  const name = isRecord(discriminator) ? discriminator.propertyName : discriminator;
  return typeof name === 'string' ? name : undefined;
}

function componentsOf({ root: { components, definitions } }: SpecFiles): Array<[name: string, schema: unknown]> {
  const all = isRecord(components) ? components.schemas : definitions;
  return Object.entries(isRecord(all) ? all : {});
}

function namedKinds(files: SpecFiles, parent: Node): Array<[name: string | undefined, schema: unknown]> {
  if (listsKinds(parent)) {
    return ((parent.oneOf ?? parent.anyOf) as unknown[]).map((member) =>
      isRecord(member) && '$ref' in member ? [lastStep(member.$ref), files.target(member)] : [undefined, member],
    );
  }
  return componentsOf(files).filter(
    ([, schema]) =>
      isRecord(schema) &&
      schema !== parent &&
      referencesIn(schema.allOf).some((base) => partsOf(files, base).includes(parent)),
  );
}

/** The values that a kind allows for the property, and the schemas that say so. */
function allowedTags(files: SpecFiles, schema: Node, property: string): { values: unknown[]; parts: Node[] } {
  const declaredUnder = (keywords: string[]): Node[][] =>
    declarationsOf(files, partsOf(files, schema, keywords), property).map((one) => partsOf(files, one, WITH_CHOICES));
  const valuesOf = (part: Node): unknown[] =>
    'const' in part ? [part.const] : Array.isArray(part.enum) ? (part.enum as unknown[]) : [];
  const own = declaredUnder(['allOf']);
  const lists = own.map((parts) => parts.flatMap(valuesOf)).filter((list) => list.length > 0);
  const parts = (lists.length > 0 || !listsKinds(schema) ? own : declaredUnder(WITH_CHOICES)).flat();
  const all = [...new Set(parts.flatMap(valuesOf))];
  // A child may narrow its parent's list.
  const common = all.filter((value) => lists.every((list) => list.includes(value)));
  return { values: common.length > 0 ? common : all, parts };
}

/** Specs also write the value `cat` for the schema `Cat`. */
function namedAmong(values: readonly unknown[], names: readonly string[]): unknown[] {
  const exact = values.filter((value) => names.includes(String(value)));
  const loose = (text: unknown): string => String(text).toLowerCase().replace(/[_-]/g, '');
  return exact.length > 0 ? exact : values.filter((value) => names.map(loose).includes(loose(value)));
}

function findKinds(files: SpecFiles, parent: Node, property: string): Kind[] {
  const { mapping, defaultMapping } = isRecord(parent.discriminator) ? parent.discriminator : ({} as Node);
  const inherited = listsKinds(parent) ? [] : allowedTags(files, parent, property).values;
  const components = new Map(componentsOf(files));
  const kinds = namedKinds(files, parent).flatMap(([name, schema]): Kind[] => {
    if (!isRecord(schema)) return [];
    const { values, parts } = allowedTags(files, schema, property);
    // A reference to an `$id` or an `$anchor` does not end in the name of its component.
    const component =
      components.get(name!) === schema ? name : ([...components].find(([, one]) => one === schema)?.[0] ?? name);
    const isMeantBy = (to: unknown): boolean => to !== undefined && [name, component].includes(lastStep(to));
    const mapped = Object.entries(isRecord(mapping) ? mapping : {}).filter(([, to]) => isMeantBy(to));
    const alias = schema['x-ms-discriminator-value'] ?? schema['x-discriminator-value'] ?? component;
    // The keys of a mapping are text, whatever the type of the property is.
    const texts = mapped.length > 0 ? mapped.map(([tag]) => tag) : typeof alias === 'string' ? [alias] : [];
    const isNumber = parts.some(({ type }) => type === 'integer' || type === 'number');
    const named = namedAmong(values, texts);
    // A child that only inherits its parent's list, and is not named there, is picked by none of its values.
    if (named.length === 0 && values.length > 1 && values.length === inherited.length) return [];
    const tags = named.length > 0 ? named : values.length > 0 ? values : isNumber ? texts.map(Number) : texts;
    const isRequired = partsOf(files, schema).some(({ required }) => [required].flat().includes(property));
    return [{ schema, tags, mayLackTag: !isRequired, isDefault: isMeantBy(defaultMapping) }];
  });
  // A choice that is written in place, and fixes no value, has nothing to be picked by.
  return kinds.every(({ tags }) => tags.length > 0) ? kinds : [];
}

/** None for a schema without a discriminator. */
export function kindsOf(files: SpecFiles, parent: Node): Kind[] {
  const property = tagProperty(parent);
  if (property === undefined) return [];
  if (!known.has(parent)) known.set(parent, findKinds(files, parent, property));
  return known.get(parent)!;
}
