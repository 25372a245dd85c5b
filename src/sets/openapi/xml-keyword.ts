import { isRecord } from '../../platform/values';
import { kindsOf, tagProperty } from './discriminator';
import { declarationsOf, partsOf, WITH_CHOICES } from './shape';
import type { Node, SpecFiles } from './spec-files';

/** A schema's `xml` keyword. `nodeType` is OpenAPI 3.2's word for `attribute` and `wrapped`. */
export interface XmlKeyword {
  readonly name?: string;
  readonly prefix?: string;
  readonly namespace?: string;
  readonly attribute?: boolean;
  readonly wrapped?: boolean;
  readonly nodeType?: string;
}

/** The choice that the discriminator names, or else the first that declares the most of the value's properties. */
function choiceOf(files: SpecFiles, schema: Node, value: unknown): unknown {
  const fields = isRecord(value) ? value : {};
  const kind = kindsOf(files, schema).find(({ tags }) => tags.some((tag) => tag === fields[tagProperty(schema)!]));
  if (kind) return kind.schema;
  const declared = (choice: unknown): number => {
    const parts = partsOf(files, choice, WITH_CHOICES);
    return Object.keys(fields).filter((name) => declarationsOf(files, parts, name).length > 0).length;
  };
  const choices = [schema.oneOf, schema.anyOf].flat().filter(isRecord);
  return choices.filter(({ type }) => type !== 'null').toSorted((a, b) => declared(b) - declared(a))[0];
}

/** The schemas, and then those of their choices that describe the value. */
export function withChosen(files: SpecFiles, schemas: readonly unknown[], value: unknown): Node[] {
  const found = new Set(schemas.filter(isRecord));
  for (const schema of found) {
    const chosen = partsOf(files, schema).map((part) => choiceOf(files, part, value));
    for (const choice of chosen.filter(isRecord)) found.add(choice);
  }
  return [...found];
}

/** The nearest keyword wins. A property whose schema extends another does not take that one's name. */
export function xmlKeywordOf(files: SpecFiles, schemas: readonly Node[], isProperty: boolean): XmlKeyword {
  const parts = schemas.flatMap((schema) => {
    const all = partsOf(files, schema);
    const isExtension = all.filter((part) => part.properties).length > 1;
    return isProperty && isExtension ? partsOf(files, schema, []) : all;
  });
  const keywords = parts.map((part) => part.xml).filter(isRecord);
  return Object.assign({}, ...keywords.toReversed()) as XmlKeyword;
}
