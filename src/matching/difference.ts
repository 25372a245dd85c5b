export type Part = 'method' | 'origin' | 'path' | 'query' | 'header' | 'body' | 'graphql';

export type Key = string | number;

/** One way in which a request departs from a pattern. `undefined` on either side means absent. */
export interface Difference {
  readonly part: Part;
  /** Where in that part: `['items', 0, 'qty']`. */
  readonly keys: readonly Key[];
  readonly expected: unknown;
  readonly actual: unknown;
  /** Said in place of the two values, as when a schema gives its own message. */
  readonly problem?: string;
}

/** Tests a value. With a list to fill, it goes on past the first difference. */
export type Check<Value = unknown> = (actual: Value, differences?: Difference[]) => boolean;

export function allOf<Value>(checks: ReadonlyArray<Check<Value>>): Check<Value> {
  return (actual, differences) => {
    let matches = true;
    for (const check of checks) {
      if (check(actual, differences)) continue;
      if (!differences) return false;
      matches = false;
    }
    return matches;
  };
}
