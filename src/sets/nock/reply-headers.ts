import { describe, mistake } from '../../checks/mistake';
import { isRecord, kindOf } from '../../platform/values';
import type { RawHeaders } from './rule';

/** From an object, a Map, or one flat list of names and values. */
export function toRawHeaders(given: unknown): RawHeaders {
  if (given === undefined) return [];
  if (kindOf(given) === 'Map') return [...(given as Map<string, unknown>)];
  if (isRecord(given)) return Object.entries(given);
  if (Array.isArray(given) && given.length % 2 === 0) {
    return given.flatMap((name, index) => (index % 2 === 0 ? [[String(name), given[index + 1]] as const] : []));
  }
  throw mistake(`Reply headers are an object, a Map or a flat list of names and values, not ${describe(given)}.`);
}

export function hasHeader(headers: RawHeaders, name: string): boolean {
  return headers.some(([key]) => key.toLowerCase() === name.toLowerCase());
}
