import { unescape } from 'node:querystring';
import { getOwn, isRecord } from '../../platform/values';
import { shapeOf, type Shape } from './shape';
import type { Node, SpecFiles } from './spec-files';

// Undoes the styles in which OpenAPI writes a value as text.

/** What some text may stand for. It is valid if any of `values` is. */
export interface Reading {
  readonly values: unknown[];
  /** How it departs from its style, which only `strict` minds. */
  readonly slip?: string;
}

type Kind = Shape['kind'];
type Decode = (text: string) => string;

/** Names, and values that are still encoded. */
export type Pairs = ReadonlyArray<readonly [name: string, encoded: string]>;

const DELIMITERS: Record<string, string> = { spaceDelimited: ' ', tabDelimited: '\t', pipeDelimited: '|' };

const asItIs: Decode = (text) => text;
export const decodeField: Decode = (text) => unescape(text.replaceAll('+', ' '));

export function delimiterOf(style: unknown): string {
  return getOwn(DELIMITERS, String(style)) ?? ',';
}

export function pairsOf(text: string, separator: string | RegExp = '&', decode = decodeField): Pairs {
  const pairs = text.split(separator).filter((pair) => pair !== '');
  return pairs.map((pair) => /^([^=]*)=?(.*)$/s.exec(pair)!).map(([, name, value]) => [decode(name!), value!]);
}

function split(text: string, kind: Kind, delimiter: string | RegExp, explode: boolean, decode: Decode): unknown {
  if (kind === 'scalar') return decode(text);
  const items = text === '' ? [] : text.split(delimiter);
  if (kind === 'array') return items.map(decode);
  const pairs = explode
    ? items.map((item) => item.split(/=(.*)/s, 2))
    : items.flatMap((_, index) => (index % 2 ? [] : [items.slice(index, index + 2)]));
  return Object.fromEntries(pairs.map((pair) => pair.map(decode) as [string, string]));
}

/** An encoded delimiter may be data, as the specification has it, or not, since `URLSearchParams` encodes every one. */
function splitBothWays(encoded: string, kind: Kind, delimiter: string, explode: boolean, decode: Decode): unknown[] {
  const decodedFirst = split(decode(encoded), kind, delimiter, explode, asItIs);
  const isAmbiguous = kind !== 'scalar' && delimiter !== ' ' && decode(encoded) !== encoded;
  return isAmbiguous ? [decodedFirst, split(encoded, kind, delimiter, explode, decode)] : [decodedFirst];
}

export function readPath({ name, style, explode: given }: Node, kind: Kind, encoded: string): Reading {
  const explode = given === true;
  const read = (text: string, delimiter: string): unknown[] => splitBothWays(text, kind, delimiter, explode, unescape);
  if (style === 'label') {
    const rest = encoded.replace(/^\./, '');
    // Before 3.0.4 and 3.1.1, the specification's table had dots also without `explode`.
    const values = [...read(rest, explode ? '.' : ','), ...(explode ? [] : read(rest, '.'))];
    return { values, slip: rest === encoded ? 'must start with ".", as its style is label' : undefined };
  }
  if (style !== 'matrix') return { values: read(encoded, delimiterOf(style)) };
  const text = /^%3B/i.test(encoded) ? unescape(encoded) : encoded;
  const prefix = kind === 'object' && explode ? ';' : `;${name as string}=`;
  if (!`${text}=`.startsWith(prefix))
    return { values: read(text, ','), slip: `must start with "${prefix}", as its style is matrix` };
  return { values: read(text.slice(prefix.length), explode ? prefix : ',') };
}

export function readHeader({ style, explode }: Node, kind: Kind, text: string): Reading {
  const delimiter = delimiterOf(style);
  return { values: [split(text, kind, delimiter === ',' ? /\s*,\s*/ : delimiter, explode === true, asItIs)] };
}

/** One parameter of a query, a form or the cookies. `takenNames` are those of the others. */
export function readPairs(
  { name, style = 'form', explode = style === 'form' || style === 'cookie' }: Node,
  { kind, mayBeScalar, properties }: Shape,
  pairs: Pairs,
  takenNames: readonly unknown[],
  decode: Decode,
): Reading | undefined {
  const valuesOf = (key: unknown): string[] => pairs.flatMap(([other, encoded]) => (other === key ? encoded : []));
  const own = valuesOf(name);
  if (own.length === 1 && mayBeScalar && explode) return { values: [decode(own[0]!)] };
  if (kind === 'object' && explode) {
    // Its keys are spread among the others. One without properties takes all that no other parameter has.
    const isFreeForm = Object.keys(properties).length === 0;
    const keys = [...new Set(pairs.map(([key]) => key))].filter((key) =>
      isFreeForm ? !takenNames.includes(key) : Object.hasOwn(properties, key),
    );
    const entries = keys.map((key) => [key, valuesOf(key).map(decode)] as const);
    const value = Object.fromEntries(entries.map(([key, values]) => [key, values.length > 1 ? values : values[0]]));
    return keys.length > 0 ? { values: [value] } : undefined;
  }
  if (own.length === 0) return undefined;
  if (own.length === 1 && !(kind === 'array' && explode))
    return { values: splitBothWays(own[0]!, kind, delimiterOf(style), false, decode) };
  const slip =
    explode || kind === 'scalar'
      ? undefined
      : `must be sent once, with ${JSON.stringify(delimiterOf(style))} between its items`;
  // `color=` is also how an empty list is written.
  return { values: [own.map(decode), ...(own.join() === '' ? [[]] : [])], slip };
}

/** `metadata[0]=a` has been read as a list. Where the schema wants an object, 0 is a key. */
export function withNumberedKeys(files: SpecFiles, schema: unknown, value: unknown): unknown {
  if (!Array.isArray(value) && !isRecord(value)) return value;
  const { kind, mayBeArray, properties, items } = shapeOf(files, schema);
  if (Array.isArray(value) && (kind !== 'object' || mayBeArray))
    return value.map((item) => withNumberedKeys(files, items, item));
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, withNumberedKeys(files, getOwn(properties, key), item)]),
  );
}
