import { describe, mistake, refusePromise } from '../checks/mistake';
import { asBytes, getOwn, hasMethod, isAssertionError, isRecord, kindOf } from '../platform/values';
import { allOf, type Check, type Key, type Part } from './difference';
import { Exact } from './exact';

// Jest's `equals` says only yes or no. Near misses need each difference and its place, so the walk is ours.

/** Where an expected value stands, and how to compare there. */
export interface Place {
  readonly part: Part;
  readonly keys: readonly Key[];
  /** Values travel as text here, so 2 matches '2'. */
  readonly asText: boolean;
  readonly exact: boolean;
}

interface SchemaIssue {
  message: string;
  path?: ReadonlyArray<Key | { key: Key }>;
}

interface StandardSchema {
  '~standard': { validate(value: unknown): { issues?: readonly SchemaIssue[] } | Promise<unknown> };
}

const MAX_DEPTH = 200;

function isSchema(value: unknown): value is StandardSchema {
  return hasMethod((value as Partial<StandardSchema> | null | undefined)?.['~standard'], 'validate');
}

/** An asymmetric matcher or a schema: an object that judges a value, and is not compared key by key. */
export function isMatcherOrSchema(value: unknown): boolean {
  return hasMethod(value, 'asymmetricMatch') || isSchema(value);
}

export function hasUserCode(expected: unknown): boolean {
  if (typeof expected === 'function' || isMatcherOrSchema(expected)) return true;
  const isWalked = Array.isArray(expected) || (isRecord(expected) && !hasMethod(expected, 'toJSON'));
  return isWalked && Object.values(expected).some(hasUserCode);
}

/** A copy without the flags that make `test` remember its last position. */
export function statelessRegExp({ source, flags }: RegExp): RegExp {
  return new RegExp(source, flags.replace(/[gy]/g, ''));
}

function leaf(expected: unknown, { part, keys }: Place, test: (actual: unknown) => boolean): Check {
  return (actual, differences) => {
    if (test(actual)) return true;
    differences?.push({ part, keys, expected, actual });
    return false;
  };
}

function within(place: Place, key: Key): Place {
  if (place.keys.length > MAX_DEPTH) throw mistake(`The ${place.part} of a pattern is circular. Give plain data.`);
  return { ...place, keys: [...place.keys, key] };
}

function schemaCheck(schema: StandardSchema, { part, keys }: Place): Check {
  return (actual, differences) => {
    const result = schema['~standard'].validate(actual);
    refusePromise(result, 'A schema in a pattern must be synchronous. Remove its async refinements.');
    for (const { message, path = [] } of result.issues ?? []) {
      const inner = Array.from(path, (step) => (typeof step === 'object' ? step.key : step));
      differences?.push({ part, keys: [...keys, ...inner], expected: schema, actual, problem: message });
    }
    return !result.issues;
  };
}

function predicateCheck(predicate: (value: unknown) => unknown, place: Place): Check {
  return leaf(predicate, place, (actual) => {
    let verdict: unknown;
    try {
      verdict = predicate(actual);
    } catch (error) {
      // One such as `(text) => text.startsWith('a')` does not want a value that is missing.
      if (actual === undefined && !isAssertionError(error)) return false;
      throw error;
    }
    refusePromise(verdict, 'A predicate in a pattern must be synchronous. Do async work in a reply function.');
    return Boolean(verdict);
  });
}

function arrayCheck(expected: unknown[], place: Place): Check {
  const items = Array.from(expected, (item, index) => compileExpectation(item, within(place, index)));
  const { part, keys, asText } = place;
  return (given, differences) => {
    // A list of one is sent as a plain `tag=a`.
    const actual: unknown = asText && typeof given === 'string' && items.length === 1 ? [given] : given;
    if (!Array.isArray(actual)) {
      differences?.push({ part, keys, expected, actual });
      return false;
    }
    let matches = actual.length === items.length;
    if (!matches) differences?.push({ part, keys: [...keys, 'length'], expected: items.length, actual: actual.length });
    for (let index = 0; index < Math.min(items.length, actual.length) && (matches || differences); index++) {
      if (!items[index]!(actual[index], differences)) matches = false;
    }
    return matches;
  };
}

function objectCheck(expected: Record<string, unknown>, place: Place): Check {
  const { part, keys, asText } = place;
  const names = Object.keys(expected);
  const checks = names.map((name): Check<Record<string, unknown>> => {
    const check = compileExpectation(expected[name], within(place, name));
    return (actual, differences) => check(getOwn(actual, name), differences);
  });
  if (place.exact) {
    const allowed = new Set(names);
    checks.push((actual, differences) => {
      const extras = Object.keys(actual).filter((name) => !allowed.has(name));
      for (const name of extras) {
        differences?.push({ part, keys: [...keys, name], expected: undefined, actual: actual[name] });
      }
      return extras.length === 0;
    });
  }
  const fields = allOf(checks);
  // `ids[0]=a` reads as an array, and may have been meant as `{ ids: { 0: 'a' } }`.
  const mayBeList = asText && names.length > 0 && names.every((name) => /^\d+$/.test(name));
  return (actual, differences) => {
    if (isRecord(actual) || (mayBeList && Array.isArray(actual))) {
      return fields(actual as Record<string, unknown>, differences);
    }
    differences?.push({ part, keys, expected, actual });
    return false;
  };
}

function primitiveCheck(expected: unknown, place: Place): Check {
  const isScalar = typeof expected === 'number' || typeof expected === 'boolean' || typeof expected === 'bigint';
  const wanted = place.asText && isScalar ? String(expected) : expected;
  return leaf(expected, place, (actual) => actual === wanted);
}

/** Prepares an expected value once. It then matches as `toMatchObject` does: objects by subset, arrays whole. */
export function compileExpectation(expected: unknown, place: Place): Check {
  if (expected instanceof Exact) return compileExpectation(expected.value, { ...place, exact: true });
  if (isSchema(expected)) return schemaCheck(expected, place);
  if (hasMethod(expected, 'asymmetricMatch')) {
    const matcher = expected as { asymmetricMatch(actual: unknown): boolean };
    return leaf(expected, place, (actual) => matcher.asymmetricMatch(actual));
  }
  if (typeof expected === 'function') return predicateCheck(expected as () => unknown, place);
  if (expected === null || !['object', 'symbol'].includes(typeof expected)) {
    return primitiveCheck(expected, place);
  }
  if (Array.isArray(expected)) return arrayCheck(expected, place);
  if (kindOf(expected) === 'RegExp') {
    const regExp = statelessRegExp(expected as RegExp);
    return leaf(expected, place, (actual) => typeof actual === 'string' && regExp.test(actual));
  }
  const bytes = asBytes(expected);
  if (bytes) {
    const copy = Buffer.from(bytes);
    return leaf(copy, place, (actual) => asBytes(actual)?.equals(copy) ?? false);
  }
  // A Date or a URL is sent as its JSON form.
  const sent = hasMethod(expected, 'toJSON') ? (expected as Date).toJSON() : undefined;
  if (typeof sent === 'string') return primitiveCheck(sent, place);
  if (isRecord(expected)) return objectCheck(expected, place);
  throw mistake(
    `The ${[place.part, ...place.keys].join('.')} of a pattern is ${describe(expected)}, which no request can hold. ` +
      'Give plain data, a RegExp, a predicate, an asymmetric matcher or a schema.',
  );
}
