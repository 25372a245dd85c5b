import { nestFields, parseFields } from '../http/fields';
import { FORM_TYPE, mediaTypeOf, MULTIPART_TYPE } from '../http/media-type';
import type { RecordedRequest } from '../http/recorded-request';
import { asBytes, isRecord, kindOf } from '../platform/values';
import type { Check, Part } from './difference';
import { Exact } from './exact';
import { compileExpectation, hasUserCode, isMatcherOrSchema } from './expectation';
import { expectedLiterals } from './literals';

type RequestCheck = Check<RecordedRequest>;
export type BodyCheck = Check<Pick<RecordedRequest, 'body' | 'text' | 'bytes' | 'headers'>>;

function compile(expected: unknown, part: Part, asText: boolean): Check {
  return compileExpectation(expected, { part, keys: [], asText, exact: false });
}

/** Applies `convert` to the value, inside any `exact()`. */
function convertValue(expected: unknown, convert: (value: unknown) => unknown): unknown {
  return expected instanceof Exact ? new Exact(convert(expected.value)) : convert(expected);
}

/** Spells expected fields as received ones are spelled: `{ 'created[gte]': 1 }` is `{ created: { gte: 1 } }`. */
export function asFields(value: unknown): unknown {
  if (kindOf(value) === 'URLSearchParams') return nestFields(value as URLSearchParams);
  if (!isRecord(value) || isMatcherOrSchema(value) || !Object.keys(value).some((key) => key.endsWith(']')))
    return value;
  return nestFields(
    Object.entries(value).map(([key, item]) => [Array.isArray(item) ? key.replace(/\[\]$/, '') : key, item]),
  );
}

export function asHeaders(value: unknown): unknown {
  if (typeof value === 'function' || value instanceof Exact || isMatcherOrSchema(value)) return value;
  const entries = kindOf(value) === 'Headers' ? [...(value as Headers)] : Object.entries(value as object);
  return Object.fromEntries(
    entries.map(([name, item]: [string, unknown]) => [
      name.toLowerCase(),
      Array.isArray(item) && item.every((one) => Object(one) !== one) ? item.join(', ') : item,
    ]),
  );
}

/** The query values and headers that a request must have. None if matching runs the user's code, which must not be skipped. */
export function literalsOf(search: string, query: unknown, headers: unknown): string[] {
  if ((!search && !query && !headers) || hasUserCode([query, headers])) return [];
  const queries = [parseFields(search.slice(1)), query].map((one) => convertValue(one, asFields));
  return expectedLiterals(queries, headers && convertValue(headers, asHeaders));
}

export function queryCheck(expected: unknown): RequestCheck {
  const check = compile(convertValue(expected, asFields), 'query', true);
  return (request, differences) => check(request.query, differences);
}

export function searchCheck(search: string): RequestCheck {
  return queryCheck(parseFields(search.slice(1)));
}

export function headersCheck(expected: unknown): RequestCheck {
  const check = compile(convertValue(expected, asHeaders), 'header', true);
  return (request, differences) => check(request.headers, differences);
}

export function bodyCheck(expected: unknown): BodyCheck {
  const value = expected instanceof Exact ? (expected as Exact).value : expected;
  const asForm = compile(convertValue(expected, asFields), 'body', true);
  const asData = kindOf(value) === 'URLSearchParams' ? asForm : compile(expected, 'body', false);
  const wantsText = typeof value === 'string' || kindOf(value) === 'RegExp';
  const wantsBytes = asBytes(value) !== undefined;
  return ({ body, text, bytes, headers }, differences) => {
    if (wantsText) return asData(typeof body === 'string' ? body : text, differences);
    if (wantsBytes) return asData(asBytes(body) ?? bytes, differences);
    const type = mediaTypeOf(headers['content-type']);
    return (type === FORM_TYPE || type === MULTIPART_TYPE ? asForm : asData)(body, differences);
  };
}

export function graphqlCheck(expected: object): RequestCheck {
  const given = Object.fromEntries(Object.entries(expected).filter(([, value]) => value !== undefined));
  const check = compile(given, 'graphql', false);
  return (request, differences) => {
    const call = request.graphql;
    if (call) return check(call, differences);
    differences?.push({ part: 'graphql', keys: [], expected, actual: undefined, problem: 'not a GraphQL request' });
    return false;
  };
}
