import type { ReceivedRequest } from '../http/recorded-request';
import type { Difference } from '../matching/difference';
import type { CompiledPattern } from '../matching/pattern';
import { typeCause } from './difference-lines';
import { isSecretDifference, maskText } from './masking';
import { differencesOf } from './nearness';
import { operationOf, type Field } from './operation';

// A pasted stub is the newest, so it would take the requests of each stub that has its method and path. To prevent
// that, it asks for this request's own value in one place where that other stub wants something else.

/** What a stub for a request asks for, besides its method and path. */
export interface Pins {
  readonly hasOrigin: boolean;
  readonly fields: readonly Field[];
  /** False when it would still take some requests from another stub, unless it is the older of the two. */
  readonly isApart: boolean;
}

const MAX_VALUE_LENGTH = 200;
/** The signs that a RegExp or a leading `*` looks at more than the path. */
const BEYOND_PATH = /\\\?|[=&]|http|ws|\\\.|:\\\/|^\*[^/]/;

function toField(difference: Difference, { recorded }: ReceivedRequest): Field | undefined {
  const { part, keys, actual: value, problem } = difference;
  if (part === 'method' || part === 'origin' || part === 'path' || problem || typeCause(difference)) return undefined;
  // There, `undefined` stands for any operation.
  if (part === 'graphql' && keys.length === 1 && value === undefined) return undefined;
  const isNamed = keys.length > 0 && keys.every((key) => typeof key === 'string' && /^[A-Za-z$][\w$.-]*$/.test(key));
  const isShort =
    typeof value === 'string'
      ? value.length <= MAX_VALUE_LENGTH && maskText(value) === value
      : value === null || typeof value !== 'object';
  const isSecret = value !== undefined && isSecretDifference(difference, recorded);
  return isNamed && keys.at(-1) !== 'length' && isShort && !isSecret ? { part, keys, value } : undefined;
}

export function pinsFor(request: ReceivedRequest, others: readonly CompiledPattern[]): Pins {
  const operation = operationOf(request.recorded);
  const named = operation && toField({ ...operation, expected: undefined, actual: operation.value }, request);
  const fields = new Map<string, Field>();
  const idOf = ({ part, keys }: Field): string => JSON.stringify([part, keys]);
  if (named) fields.set(idOf(named), named);
  let [hasOrigin, isApart] = [false, true];
  for (const pattern of others) {
    const { method, url } = pattern;
    if (method && method !== request.recorded.method) continue;
    if (url && !url.matchPath(request.address)) {
      if (!url.path && BEYOND_PATH.test(url.text)) isApart = false;
      continue;
    }
    const differences = differencesOf(pattern, request) ?? [];
    const choices = differences.flatMap((difference) => toField(difference, request) ?? []);
    if (choices.some((field) => fields.has(idOf(field)))) continue;
    if (differences.some(({ part }) => part === 'origin')) hasOrigin = true;
    else if (choices[0]) fields.set(idOf(choices[0]), choices[0]);
    else isApart = false;
  }
  return { hasOrigin, fields: [...fields.values()], isApart };
}
