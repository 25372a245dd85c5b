export type HeaderList = ReadonlyArray<readonly [name: string, value: string]>;

export const MAX_HEADER_BYTES = 8 * 1024 * 1024;

/** `name` is in lower case. */
export function headerValue(headers: HeaderList, name: string): string | undefined {
  return headers.find(([key]) => key.length === name.length && key.toLowerCase() === name)?.[1];
}

/** What msw's `bypass()` adds to the Accept header of a request. */
export const BYPASS_MARK = 'msw/passthrough';

export function withoutBypassMark(headers: HeaderList): HeaderList {
  return headers.map(([name, value]) =>
    /^accept$/i.test(name) ? [name, value.replace(`, ${BYPASS_MARK}`, '').replace(BYPASS_MARK, '*/*')] : [name, value],
  );
}

/** Pairs up Node's flat `rawHeaders`. */
export function pairHeaders(raw: readonly string[]): Array<[string, string]> {
  const pairs: Array<[string, string]> = [];
  for (let index = 0; index < raw.length; index += 2) pairs.push([raw[index]!, raw[index + 1]!]);
  return pairs;
}

/** The reverse. `flat()` takes many times as long. */
export function flattenHeaders(headers: HeaderList): string[] {
  const raw: string[] = [];
  for (const [name, value] of headers) raw.push(name, value);
  return raw;
}

/** All values of each header under its lower-case name, with the spelling that it first had. */
export function groupHeaders(headers: HeaderList): Map<string, { name: string; values: string[] }> {
  const groups = new Map<string, { name: string; values: string[] }>();
  for (const [name, value] of headers) {
    const key = name.toLowerCase();
    const group = groups.get(key);
    if (group) group.values.push(value);
    else groups.set(key, { name, values: [value] });
  }
  return groups;
}
