import { isRecord } from '../../platform/values';
import type { Node, SpecFiles } from './spec-files';

/** As much of a schema as is needed to read a value that travels as text. */
export interface Shape {
  readonly kind: 'array' | 'object' | 'scalar';
  /** One of its choices is neither an object nor an array. */
  readonly mayBeScalar: boolean;
  readonly mayBeArray: boolean;
  readonly properties: Node;
  readonly items: unknown;
}

export const WITH_CHOICES = ['allOf', 'oneOf', 'anyOf', 'then', 'else'];

/** Nothing for a broken reference. The validator reports it, when a value reaches it. */
function targetOf(files: SpecFiles, holder: Node): unknown {
  try {
    return files.target(holder);
  } catch {
    return undefined;
  }
}

/** The schema and all that it takes in through `$ref` and the given keywords. */
export function partsOf(files: SpecFiles, schema: unknown, keywords = ['allOf']): Node[] {
  const found = new Set([schema].filter(isRecord));
  for (const part of found) {
    const members = [files.isReference(part) && targetOf(files, part), ...keywords.flatMap((key) => part[key])];
    for (const member of members.filter(isRecord)) found.add(member);
  }
  return [...found];
}

export function propertiesOf(files: SpecFiles, { properties }: Node): Node {
  const map = isRecord(properties) && typeof properties.$ref === 'string' ? targetOf(files, properties) : properties;
  return isRecord(map) ? map : {};
}

/** The schemas that `parts` have for one property. */
export function declarationsOf(files: SpecFiles, parts: readonly Node[], name: string): unknown[] {
  return parts.map((part) => propertiesOf(files, part)).flatMap((map) => (Object.hasOwn(map, name) ? [map[name]] : []));
}

export function shapeOf(files: SpecFiles, schema: unknown): Shape {
  const parts = partsOf(files, schema, WITH_CHOICES);
  const types = parts.flatMap((part) => part.type).filter((name) => name !== undefined && name !== 'null');
  const type = types.find((name) => name === 'array' || name === 'object') ?? types[0];
  const isObject = type === 'object' || (type === undefined && parts.some((part) => part.properties));
  return {
    kind: type === 'array' ? 'array' : isObject ? 'object' : 'scalar',
    mayBeScalar: types.some((name) => name !== 'array' && name !== 'object'),
    mayBeArray: types.includes('array'),
    properties: Object.assign({}, ...parts.map((part) => propertiesOf(files, part))) as Node,
    items: parts.find((part) => part.items)?.items,
  };
}
