import { isRecord } from '../../platform/values';
import type { Node, SpecFiles } from './spec-files';

/** A keyword of ours in a converted schema: the kinds that its discriminator picks among, for making a value. */
export const CHOICES = 'x-stubwright-choices';

/** One kind of a polymorphic schema, and the values of the property that pick it. */
export interface Kind {
  readonly schema: Node;
  readonly tags: string[];
}

function referencesIn(list: unknown): Node[] {
  return Array.isArray(list) ? list.filter((member): member is Node => isRecord(member) && '$ref' in member) : [];
}

/** Whether the schema lists its kinds itself, as opposed to being the parent that they extend. */
export function listsKinds({ oneOf, anyOf }: Node): boolean {
  return (oneOf ?? anyOf) !== undefined;
}

function namedKinds(files: SpecFiles, parent: Node): Array<[name: string, schema: unknown]> {
  if (listsKinds(parent)) {
    const members = parent.oneOf ?? parent.anyOf;
    const references = referencesIn(members);
    // A choice that is written in place has no name to be picked by.
    if (references.length !== (members as unknown[]).length) return [];
    return references.map((member) => [String(member.$ref).split('/').at(-1)!, files.target(member)]);
  }
  const { components } = files.root;
  const all = isRecord(components) && isRecord(components.schemas) ? Object.entries(components.schemas) : [];
  return all.filter(
    ([, schema]) => isRecord(schema) && referencesIn(schema.allOf).some((base) => files.target(base) === parent),
  );
}

/** None for a schema without a discriminator. */
export function kindsOf(files: SpecFiles, parent: Node): Kind[] {
  const { discriminator } = parent;
  if (!isRecord(discriminator)) return [];
  const mapping = Object.entries(isRecord(discriminator.mapping) ? discriminator.mapping : {});
  return namedKinds(files, parent).flatMap(([name, schema]) => {
    const tags = mapping.filter(([, to]) => String(to).split('/').at(-1) === name).map(([tag]) => tag);
    return isRecord(schema) ? [{ schema, tags: tags.length > 0 ? tags : [name] }] : [];
  });
}
