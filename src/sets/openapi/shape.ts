import { isRecord } from '../../platform/values';
import type { Node, SpecFiles } from './spec-files';

/** As much of a schema as is needed to read a value that travels as text. */
export interface Shape {
  readonly kind: 'array' | 'object' | 'scalar';
  readonly properties: Node;
}

/** The schema and all that it takes in through `$ref` and the given keywords. */
export function partsOf(files: SpecFiles, schema: unknown, keywords = ['allOf'], found = new Set<Node>()): Node[] {
  if (isRecord(schema) && !found.has(schema)) {
    found.add(schema);
    const members = keywords.flatMap((keyword) =>
      Array.isArray(schema[keyword]) ? (schema[keyword] as unknown[]) : [],
    );
    for (const member of '$ref' in schema ? [files.target(schema), ...members] : members)
      partsOf(files, member, keywords, found);
  }
  return [...found];
}

export function shapeOf(files: SpecFiles, schema: unknown): Shape {
  const parts = partsOf(files, schema, ['allOf', 'oneOf', 'anyOf']);
  const type = parts.flatMap((part) => part.type).find((name) => name !== undefined && name !== 'null');
  const maps = parts.map((part) => part.properties).filter(isRecord);
  const isObject = type === 'object' || (type === undefined && maps.length > 0);
  return {
    kind: type === 'array' ? 'array' : isObject ? 'object' : 'scalar',
    properties: Object.assign({}, ...maps) as Node,
  };
}
