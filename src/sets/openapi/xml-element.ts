import { isRecord } from '../../platform/values';
import { toText } from './serialize';
import { declarationsOf, partsOf } from './shape';
import type { Node, SpecFiles } from './spec-files';
import { withChosen, xmlKeywordOf, type XmlKeyword } from './xml-keyword';
import type { XmlElement } from './xml-text';

/** What a value adds to the element around it. */
type Content = Omit<XmlElement, 'name'>;

/** Where a value stands. `name` serves if its schema gives none. */
interface Place {
  readonly name: string | undefined;
  readonly isProperty: boolean;
}

const ROOT = 'root';

function joined(contents: readonly Content[]): Content {
  return {
    attributes: contents.flatMap(({ attributes }) => attributes),
    children: contents.flatMap(({ children }) => children),
  };
}

function componentName(schemas: readonly Node[]): string | undefined {
  return schemas.map(({ $ref }) => /#.*\/([^/]+)$/.exec(typeof $ref === 'string' ? $ref : '')?.[1]).find(Boolean);
}

function nodeTypeOf(xml: XmlKeyword, value: unknown): string {
  return xml.nodeType ?? (xml.attribute ? 'attribute' : Array.isArray(value) && !xml.wrapped ? 'none' : 'element');
}

function prefixed({ prefix }: XmlKeyword, name: string): string {
  return prefix ? `${prefix}:${name}` : String(name);
}

function namespacesOf({ prefix, namespace }: XmlKeyword): Content['attributes'] {
  return namespace ? [[prefix ? `xmlns:${prefix}` : 'xmlns', toText(namespace)]] : [];
}

function elementOf(xml: XmlKeyword, name: string, { attributes, children }: Content): XmlElement {
  return { name: prefixed(xml, name), attributes: [...attributes, ...namespacesOf(xml)], children };
}

function innerContent(files: SpecFiles, schemas: readonly Node[], value: unknown, itemName?: string): Content {
  const parts = schemas.flatMap((schema) => partsOf(files, schema, ['allOf', 'then', 'else']));
  if (Array.isArray(value)) {
    const schemasAt = (index: number): unknown[] =>
      parts.map(({ prefixItems, items }) => (Array.isArray(prefixItems) && (prefixItems[index] as unknown)) || items);
    const place = { name: itemName, isProperty: false };
    return joined(value.map((item, index) => contentOf(files, schemasAt(index), item, place)));
  }
  if (!isRecord(value)) return { attributes: [], children: [{ text: toText(value ?? '') }] };
  return joined(
    Object.entries(value).map(([name, item]) =>
      contentOf(files, declarationsOf(files, parts, name), item, { name, isProperty: true }),
    ),
  );
}

function contentOf(files: SpecFiles, declared: readonly unknown[], value: unknown, place: Place): Content {
  const schemas = withChosen(files, declared, value);
  const xml = xmlKeywordOf(files, schemas, place.isProperty);
  const name = xml.name ?? place.name ?? componentName(schemas) ?? ROOT;
  switch (nodeTypeOf(xml, value)) {
    case 'none':
    case 'text':
      return innerContent(files, schemas, value, place.name);
    case 'cdata':
      return { attributes: [], children: [{ text: toText(value ?? ''), isCdata: true }] };
    case 'attribute': {
      // Without a prefix, an attribute's namespace would become that of its element.
      const namespaces = xml.prefix ? namespacesOf(xml) : [];
      return { attributes: [[prefixed(xml, name), toText(value ?? '')], ...namespaces], children: [] };
    }
    default:
      return { attributes: [], children: [elementOf(xml, name, innerContent(files, schemas, value, name))] };
  }
}

/** A value as the root of a document, with the names, attributes and namespaces that its schema gives. */
export function xmlElement(files: SpecFiles, schema: unknown, value: unknown): XmlElement {
  const schemas = withChosen(files, [schema], value);
  const xml = xmlKeywordOf(files, schemas, false);
  const content = innerContent(files, schemas, value, xml.name);
  // A list that is not wrapped has no element of its own, and a document needs one.
  if (Array.isArray(value) && nodeTypeOf(xml, value) === 'none') return elementOf({}, ROOT, content);
  return elementOf(xml, xml.name ?? componentName(schemas) ?? ROOT, content);
}
