import { newArray, newRecord } from '../platform/realm';
import { setOwn } from '../platform/values';
import { Refusal } from './refusal';
import { decodePercent } from './percent-encoding';

// qs is the usual parser, but whatever its options it drops `__proto__` keys and renumbers `ids[7]` to `ids[0]`.

const MAX_KEY_DEPTH = 32;

/** A value in a query or a form: repeated keys make arrays, and bracketed keys nest. */
export type FieldValue = string | FieldValue[] | { [key: string]: FieldValue };

interface Field {
  values: unknown[];
  children?: Map<string, Field>;
}

function keysOf(name: string): string[] {
  const open = name.indexOf('[');
  if (open < 1 || !name.endsWith(']')) return [name];
  const keys = name.slice(open + 1, -1).split('][');
  if (keys.some((key) => key.includes('[') || key.includes(']'))) return [name];
  if (keys.length > MAX_KEY_DEPTH) {
    throw new Refusal(
      `A query or form key is nested deeper than the limit of ${MAX_KEY_DEPTH} levels. Send JSON instead.`,
    );
  }
  return [name.slice(0, open), ...keys];
}

function childOf(parent: Field, key: string): Field {
  const children = (parent.children ??= new Map<string, Field>());
  let child = children.get(key);
  if (!child) children.set(key, (child = { values: [] }));
  return child;
}

function nextIndex({ children }: Field): string {
  let index = children?.size ?? 0;
  while (children?.has(String(index))) index++;
  return String(index);
}

function toRecord(children: Map<string, Field> | undefined): Record<string, unknown> {
  const record = newRecord();
  children?.forEach((child, key) => setOwn(record, key, toValue(child)));
  return record;
}

/** Only the keys 0 to n make an array. Others are ids or gaps, which an array would lose. */
function toList(children: Map<string, Field>): unknown[] | undefined {
  const items = Array.from({ length: children.size }, (_, index) => children.get(String(index)));
  return items.every((item) => item !== undefined) ? items.map(toValue) : undefined;
}

function toValue({ values, children }: Field): unknown {
  if (!children) return values.length === 1 ? values[0] : newArray(values);
  const list = toList(children);
  if (list) return newArray([...values, ...list]);
  return values.length === 0 ? toRecord(children) : newArray([...values, toRecord(children)]);
}

export function nestFields<Value>(pairs: Iterable<readonly [string, Value]>): Record<string, unknown> {
  const root: Field = { values: [] };
  for (const [name, value] of pairs) {
    const [first, ...nested] = keysOf(name);
    let field = childOf(root, first!);
    for (const key of nested) field = childOf(field, key || nextIndex(field));
    field.values.push(value);
  }
  return toRecord(root.children);
}

/** The names and values of a query or form, in order. Unlike `URLSearchParams`, it keeps escapes that are not UTF-8. */
export function parsePairs(text: string, decode = decodePercent): Array<[string, string]> {
  return text
    .replaceAll('+', ' ')
    .split('&')
    .filter((pair) => pair !== '')
    .map((pair): [string, string] => {
      const sign = pair.indexOf('=');
      return sign < 0 ? [decode(pair), ''] : [decode(pair.slice(0, sign)), decode(pair.slice(sign + 1))];
    });
}

/** Parses a query (without its `?`) or a URL-encoded form. */
export function parseFields(text: string, decode = decodePercent): Record<string, FieldValue> {
  return text === '' ? newRecord() : (nestFields(parsePairs(text, decode)) as Record<string, FieldValue>);
}
