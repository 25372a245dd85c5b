type Rule = readonly [expected: string, accepts: (value: unknown) => boolean];

export const NAME: Rule = ['a non-empty string', (value) => typeof value === 'string' && value !== ''];

export function isObject(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

/** Throws a TypeError whose stack starts where `set` was called. */
export function refuse(set: (...args: never[]) => unknown, problem: string): never {
  const error = new TypeError(`${set.name}(): ${problem}`);
  Error.captureStackTrace(error, set);
  throw error;
}

export function checkArguments(
  set: (...args: never[]) => unknown,
  path: unknown,
  options: unknown,
  rules: Record<string, Rule>,
): void {
  if (typeof path !== 'string' || !/^(\/|\*|https?:\/\/)[^?#]*$/i.test(path)) {
    refuse(set, "the first argument must be a path or a URL without a query, such as '/api/users'.");
  }
  const known = Object.keys(rules);
  if (!isObject(options)) refuse(set, `the options must be an object, { ${known.join(', ')} }.`);
  for (const [name, value] of Object.entries(options)) {
    if (!known.includes(name)) refuse(set, `unknown option "${name}". Use ${known.join(', ')}.`);
    const [expected, accepts] = rules[name]!;
    if (value !== undefined && !accepts(value)) refuse(set, `the option "${name}" must be ${expected}.`);
  }
}
