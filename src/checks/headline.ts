const headlines = new WeakMap<object, string>();

/** Has a failure start with `headline`, and not with the name of the callback that threw. */
export function withHeadline(error: Error, headline: string): Error {
  headlines.set(error, headline);
  return error;
}

export function headlineOf(thrown: unknown): string | undefined {
  return headlines.get(thrown as object);
}
