import { isRecord } from '../../platform/values';
import { kindsOf } from './discriminator';
import { toText } from './serialize';
import { declarationsOf, partsOf, WITH_CHOICES } from './shape';
import type { Node, SpecFiles } from './spec-files';

/** A schema's `xml` keyword. `nodeType` is OpenAPI 3.2's word for `attribute` and `wrapped`. */
interface XmlKeyword {
  readonly name?: string;
  readonly prefix?: string;
  readonly namespace?: string;
  readonly attribute?: boolean;
  readonly wrapped?: boolean;
  readonly nodeType?: string;
}

/** What a value adds to the element around it. */
interface Content {
  readonly attributes: Array<[name: string, value: string]>;
  readonly children: Array<string | XmlElement>;
}

interface XmlElement extends Content {
  readonly name: string;
}

const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&apos;' };

function escape(text: string): string {
  return text.replace(/[&<>"']/g, (sign) => ESCAPES[sign]!);
}

/** A property such as `@id` or `2fa` cannot be a name in XML as it stands. */
function toName(text: string): string {
  return text.replace(/[^\p{L}\p{N}_.:-]/gu, '_').replace(/^(?![\p{L}_])/u, '_');
}

function joined(contents: readonly Content[]): Content {
  return {
    attributes: contents.flatMap(({ attributes }) => attributes),
    children: contents.flatMap(({ children }) => children),
  };
}

/** Every schema that may describe the value, its own first. */
function allParts(files: SpecFiles, schemas: readonly unknown[]): Node[] {
  const parts = schemas.flatMap((schema) => partsOf(files, schema, WITH_CHOICES));
  const kinds = parts.flatMap((part) => kindsOf(files, part));
  return [...parts, ...kinds.flatMap(({ schema }) => partsOf(files, schema))];
}

function xmlOf(files: SpecFiles, schemas: readonly unknown[]): XmlKeyword {
  const keywordsIn = (parts: Node[]): Node[] => parts.map((part) => part.xml).filter(isRecord);
  const own = keywordsIn(schemas.flatMap((schema) => partsOf(files, schema)));
  return Object.assign(
    {},
    ...(own.length > 0 ? own.toReversed() : keywordsIn(allParts(files, schemas)).slice(0, 1)),
  ) as Node;
}

function innerContent(files: SpecFiles, schemas: readonly unknown[], value: unknown, name: string): Content {
  const parts = allParts(files, schemas);
  if (Array.isArray(value)) {
    const schemasAt = (index: number): unknown[] =>
      parts.map(({ prefixItems, items }) => (Array.isArray(prefixItems) && (prefixItems[index] as unknown)) || items);
    return joined(value.map((item, index) => contentOf(files, schemasAt(index), item, name)));
  }
  if (!isRecord(value)) return { attributes: [], children: [escape(toText(value ?? ''))] };
  return joined(
    Object.entries(value).map(([key, item]) => contentOf(files, declarationsOf(files, parts, key), item, key)),
  );
}

function contentOf(
  files: SpecFiles,
  schemas: readonly unknown[],
  value: unknown,
  key: string,
  isRoot = false,
): Content {
  const xml = xmlOf(files, schemas);
  const usual = xml.attribute ? 'attribute' : Array.isArray(value) && !xml.wrapped ? 'none' : 'element';
  const nodeType = isRoot ? 'element' : (xml.nodeType ?? usual);
  if (nodeType === 'none' || nodeType === 'text') return innerContent(files, schemas, value, key);

  const text = toText(value ?? '');
  if (nodeType === 'cdata')
    return { attributes: [], children: [`<![CDATA[${text.replaceAll(']]>', ']]]]><![CDATA[>')}]]>`] };

  const name = toName(`${xml.prefix ? `${xml.prefix}:` : ''}${xml.name ?? key}`);
  const namespaces: Content['attributes'] = xml.namespace
    ? [[xml.prefix ? `xmlns:${xml.prefix}` : 'xmlns', xml.namespace]]
    : [];
  // Without a prefix, an attribute's namespace would become that of its element.
  if (nodeType === 'attribute') return { attributes: [[name, text], ...(xml.prefix ? namespaces : [])], children: [] };
  const { attributes, children } = innerContent(files, schemas, value, xml.name ?? key);
  return { attributes: [], children: [{ name, attributes: [...attributes, ...namespaces], children }] };
}

function linesOf(node: string | XmlElement): string[] {
  if (typeof node === 'string') return [node];
  const { name, attributes, children } = node;
  const written = [...new Map(attributes)].map(([key, value]) => ` ${key}="${escape(toText(value))}"`);
  const [start, end] = [`<${name}${written.join('')}>`, `</${name}>`];
  if (children.every((child) => typeof child === 'string')) return [start + children.join('') + end];
  return [start, ...children.flatMap(linesOf).map((line) => `  ${line}`), end];
}

/** A value as an XML document, with the names, attributes and namespaces that its schema gives. */
export function xmlText(files: SpecFiles, schema: unknown, value: unknown): string {
  if (value === undefined) return '';
  if (typeof value === 'string' && value.trimStart().startsWith('<')) return value;
  const component = isRecord(schema) && typeof schema.$ref === 'string' && /#.*\/([^/]+)$/.exec(schema.$ref)?.[1];
  const { children } = contentOf(files, [schema], value, component || 'root', true);
  return `${children.flatMap(linesOf).join('\n')}\n`;
}
