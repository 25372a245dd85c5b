export interface XmlElement {
  readonly name: string;
  readonly attributes: ReadonlyArray<readonly [name: string, value: string]>;
  readonly children: readonly XmlNode[];
}

export type XmlNode = XmlElement | { readonly text: string; readonly isCdata?: boolean };

const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&apos;' };
// A parser changes a literal carriage return, and in an attribute a tab or a line feed too.
const SPECIAL_IN_TEXT = /[&<>"'\r]/g;
const SPECIAL_IN_ATTRIBUTE = /[&<>"'\r\n\t]/g;
/** XML 1.0 has no way to write these, even as references. */
const FORBIDDEN = /[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

function escape(text: string, special: RegExp): string {
  return text.replace(special, (sign) => ESCAPES[sign] ?? `&#${sign.charCodeAt(0)};`);
}

/** A property such as `@id` or `2fa` cannot be a name in XML as it stands. */
function toName(text: string): string {
  return text.replace(/[^\p{L}\p{M}\p{Nd}_.:-]/gu, '_').replace(/^(?![\p{L}_])/u, '_');
}

/** Without `indent`, it adds no white space. */
function nodeText(node: XmlNode, indent?: string): string {
  if ('text' in node)
    return node.isCdata
      ? `<![CDATA[${node.text.replaceAll(']]>', ']]]]><![CDATA[>')}]]>`
      : escape(node.text, SPECIAL_IN_TEXT);
  const { children } = node;
  const name = toName(node.name);
  const unique = new Map(node.attributes.map(([key, value]) => [toName(key), value]));
  const attributes = Array.from(unique, ([key, value]) => ` ${key}="${escape(value, SPECIAL_IN_ATTRIBUTE)}"`);
  // Beside text, indentation would become a part of it.
  const isInline = indent === undefined || children.length === 0 || children.some((child) => 'text' in child);
  const content = isInline
    ? children.map((child) => nodeText(child))
    : [...children.map((child) => `\n${indent}  ${nodeText(child, `${indent}  `)}`), `\n${indent}`];
  return `<${name}${attributes.join('')}>${content.join('')}</${name}>`;
}

/** A document in which no name or text can become markup. */
export function xmlText(root: XmlElement): string {
  return `${nodeText(root, '').replace(FORBIDDEN, '\ufffd')}\n`;
}
