import { getOwn, isRecord } from '../../platform/values';
import { fromField } from './parameters';
import { shapeOf } from './shape';
import type { Node, SpecFiles } from './spec-files';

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

/** The fields of a form, read as its schema and its `encoding` describe them. */
export function formFields(files: SpecFiles, media: Node, body: Node): Node {
  const fields = formValue(body) as Node;
  const encodings = new Map(files.entries(media, 'encoding'));
  for (const [name, property] of Object.entries(shapeOf(files, media.schema).properties)) {
    // The brackets of a name such as `tags[]` or `user[name]` were read as syntax.
    let value = take(fields, [name]) ?? take(fields, name.match(/[^[\]]+/g) ?? [name]);
    if (value === undefined) continue;
    const { kind, mayBeScalar, items } = shapeOf(files, property);
    if (kind === 'object' || (kind === 'array' && Array.isArray(parsed(value)))) value = parsed(value);
    else if (kind === 'array' && typeof value === 'string' && !mayBeScalar)
      value = fromField([value], kind, encodings.get(name) ?? {});
    fields[name] = Array.isArray(value) && shapeOf(files, items).kind === 'object' ? value.map(parsed) : value;
  }
  return fields;
}
