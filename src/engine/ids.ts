let latest = 0;

/** One sequence for exchanges, messages and tables, so that any of them can be placed before or after another. */
export function nextId(): number {
  return ++latest;
}
