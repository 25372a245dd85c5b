import { getOwn, isRecord, kindOf, setOwn } from '../../platform/values';

export function matchesText(expected: unknown, text: string): boolean {
  return kindOf(expected) === 'RegExp' ? text.search(expected as RegExp) >= 0 : text === String(expected);
}

/** To nock, the keys `a.b` and `a[b]` both stand for `{ a: { b } }`, and `a[0]` for an array. */
function nest(fields: Record<string, unknown>): Record<string, unknown> {
  if (!Object.keys(fields).some((key) => /[.[]/.test(key))) return fields;
  const root: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(fields)) {
    const steps = key.replaceAll(']', '').split(/[.[]/);
    let parent = root;
    for (const [index, step] of steps.slice(0, -1).entries()) {
      const known = getOwn(parent, step) ?? (/^\d{1,6}$/.test(steps[index + 1]!) ? [] : {});
      if (typeof known !== 'object') return fields;
      const copy = (Array.isArray(known) ? known.slice() : { ...known }) as Record<string, unknown>;
      setOwn(parent, step, copy);
      parent = copy;
    }
    setOwn(parent, steps.at(-1)!, value);
  }
  return root;
}

function isSame(expected: unknown, actual: unknown): boolean {
  if (kindOf(expected) === 'RegExp') return matchesText(expected, isRecord(actual) ? '' : String(actual));
  if (Array.isArray(expected) && Array.isArray(actual)) {
    return expected.length === actual.length && expected.every((item, index) => isSame(item, actual[index]));
  }
  if (!isRecord(expected) || !isRecord(actual)) return expected === actual;
  return [...Object.keys(expected), ...Object.keys(actual)].every((key) =>
    isSame(getOwn(expected, key), getOwn(actual, key)),
  );
}

/** Compares a query or a body as nock does: whole, with a RegExp for any value. */
export function isSameData(expected: unknown, actual: unknown): boolean {
  return isSame(isRecord(expected) ? nest(expected) : expected, isRecord(actual) ? nest(actual) : actual);
}

/** Converts each value that is neither an array, an object nor a RegExp. */
export function mapValues(
  data: unknown,
  convert: (value: unknown) => unknown,
  rename = (key: string): string => key,
): unknown {
  if (Array.isArray(data)) return data.map((item) => mapValues(item, convert, rename));
  if (!isRecord(data)) return kindOf(data) === 'RegExp' ? data : convert(data);
  return Object.fromEntries(Object.entries(data).map(([key, item]) => [rename(key), mapValues(item, convert, rename)]));
}
