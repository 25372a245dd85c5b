import type { RecordedRequest } from '../http/recorded-request';
import { hasMethod, isRecord } from '../platform/values';
import { Exact } from './exact';

// What a pattern asks for word for word, so that an index can pass over it for a request that lacks any of that.

const MAX_START_LENGTH = 200;
const LITERAL_START = /^\^?((?:[\w/:=&@%,;~-]|\\[!-/:-@[-^`{-~])*)([?*{]?)/;
const ESCAPE_OR_CLASS = /\\.|\[(?:\\.|[^\]\\])*\]/gs;
/** The operations of a GraphQL batch have other values of these than the batch has. */
const UNSTABLE_HEADERS = /^header\.content-(length|encoding)=/;

function isScalar(value: unknown): value is string | number | boolean | bigint {
  return ['string', 'number', 'boolean', 'bigint'].includes(typeof value);
}

/** As in `query.filter.id=7`. Two values may be spelt alike, which only narrows less. */
function addLiterals(name: string, value: unknown, found: Set<string>): void {
  if (value instanceof Exact) addLiterals(name, value.value, found);
  else if (isScalar(value)) found.add(`${name}=${value}`);
  else if (Array.isArray(value)) {
    // A list of one also matches a plain value.
    if (Array.from(value).every(isScalar)) found.add(`${name}=${value.join()}`);
  } else if (isRecord(value) && !hasMethod(value, 'toJSON')) {
    // An object with such keys also matches a list.
    for (const key of Object.keys(value)) if (!/^\d+$/.test(key)) addLiterals(`${name}.${key}`, value[key], found);
  }
}

/** Those of expected queries and headers, sorted. */
export function expectedLiterals(queries: readonly unknown[], headers: unknown): string[] {
  const found = new Set<string>();
  for (const query of queries) addLiterals('query', query, found);
  addLiterals('header', headers, found);
  return [...found].filter((literal) => !UNSTABLE_HEADERS.test(literal)).sort();
}

export function sentLiterals({ query, headers }: RecordedRequest): string[] {
  const found = new Set<string>();
  addLiterals('query', query, found);
  addLiterals('header', headers, found);
  return [...found];
}

function hasOuterChoice(source: string): boolean {
  let depth = 0;
  for (const sign of source.replace(ESCAPE_OR_CLASS, '')) {
    depth += sign === '(' ? 1 : sign === ')' ? -1 : 0;
    if (sign === '|' && depth === 0) return true;
  }
  return false;
}

/** In lower case, the ASCII text that every match starts with. It may be empty. */
export function literalStartOf({ source, flags }: RegExp): string {
  // With these flags, classes nest, or letters beyond ASCII match those within.
  if (/v|i.*u/.test(flags) || hasOuterChoice(source)) return '';
  const [, written = '', quantifier] = LITERAL_START.exec(source)!;
  const start = written.replace(/\\(.)/g, '$1');
  return (quantifier ? start.slice(0, -1) : start).slice(0, MAX_START_LENGTH).toLowerCase();
}
