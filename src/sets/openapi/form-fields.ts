import { getOwn, isRecord } from '../../platform/values';
import { shapeOf } from './shape';
import type { Node, SpecFiles } from './spec-files';
import { decodeField, pairsOf, readPairs, withNumberedKeys, type Pairs } from './styles';

/** A copy in which an uploaded file is the binary string that a schema calls it. */
function formValue(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(formValue);
  if (!isRecord(value)) return value;
  if (ArrayBuffer.isView(value.bytes)) return value.text;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, formValue(item)]));
}

/** Removes and returns the value at `keys`, and removes what that leaves empty. */
function take(fields: unknown, [key, ...deeper]: string[]): unknown {
  if (typeof fields !== 'object' || fields === null) return undefined;
  const own = getOwn(fields as Node, key!);
  const value = deeper.length > 0 ? take(own, deeper) : own;
  if (value !== undefined && (deeper.length === 0 || Object.keys(own!).length === 0)) delete (fields as Node)[key!];
  return value;
}

/** An object or a list travels as JSON text. What is not that stays as it is, for the validator to judge. */
function parsed(value: unknown): unknown {
  try {
    return typeof value === 'string' && /^\s*[[{]/.test(value) ? JSON.parse(value) : value;
  } catch {
    return value;
  }
}

/** The fields of a multipart body, as if they had been URL-encoded. */
function textPairsOf(fields: Node): Pairs {
  return Object.entries(fields).flatMap(([name, values]) =>
    [values]
      .flat()
      .flatMap((value): Pairs =>
        typeof value === 'string' ? [[name, value.replace(/[%+]/g, encodeURIComponent)]] : [],
      ),
  );
}

/** The ways to read the fields of a form, as its schema and its `encoding` describe them. `text` is that of a URL-encoded one. */
export function formReadings(files: SpecFiles, media: Node, body: Node, text: string | undefined): Node[] {
  const fields = formValue(body) as Node;
  const pairs = text === undefined ? textPairsOf(fields) : pairsOf(text);
  const encodings = new Map(files.entries(media, 'encoding'));
  const { properties } = shapeOf(files, media.schema);
  const second: Node = {};
  for (const [name, property] of Object.entries(properties)) {
    const shape = shapeOf(files, property);
    const { kind, mayBeScalar, items } = shape;
    const { style, explode } = encodings.get(name) ?? {};
    // The brackets of a name such as `tags[]` or `user[name]` were read as syntax.
    const sent = take(fields, [name]) ?? take(fields, name.match(/[^[\]]+/g) ?? [name]);
    const isPlain = pairs.some(([key]) => key === name);
    let value = kind === 'object' || (kind === 'array' && Array.isArray(parsed(sent))) ? parsed(sent) : sent;
    const isStyled =
      kind === 'object'
        ? (style ?? explode) !== undefined && style !== 'deepObject' && typeof value !== 'object'
        : kind === 'array' && typeof value === 'string' && !mayBeScalar;
    const reading = isStyled
      ? readPairs({ name, style, explode }, shape, pairs, Object.keys(properties), decodeField)
      : undefined;
    if (reading) [value, second[name] = value] = reading.values;
    else if (!isPlain) value = withNumberedKeys(files, property, value);
    if (value === undefined) continue;
    // Those that were spread over the form belong to it.
    if (sent === undefined)
      for (const key of Object.keys(value as Node)) if (!Object.hasOwn(properties, key)) delete fields[key];
    fields[name] = Array.isArray(value) && shapeOf(files, items).kind === 'object' ? value.map(parsed) : value;
  }
  return Object.keys(second).length > 0 ? [fields, { ...fields, ...second }] : [fields];
}
