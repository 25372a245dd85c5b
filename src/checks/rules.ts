import { closest, distance } from 'fastest-levenshtein';
import { isRecord } from '../platform/values';
import { describe, mistake } from './mistake';

/** The known name that `name` most likely misspells. */
export function likelyName(name: string, known: readonly string[]): string | undefined {
  const nearest = closest(name, known);
  return distance(name.toLowerCase(), nearest.toLowerCase()) <= (name.length > 4 ? 2 : 1) ? nearest : undefined;
}

/** What an option must be: a phrase for the message, and the test. */
export type Rule = readonly [expected: string, accepts: (value: unknown) => boolean];

export const BOOLEAN: Rule = ['true or false', (value) => typeof value === 'boolean'];
export const TEXT: Rule = ['a non-empty string', (value) => typeof value === 'string' && value !== ''];
export const ANYTHING: Rule = ['anything', () => true];
export const FUNCTION: Rule = ['a function', (value) => typeof value === 'function'];

export function wholeNumber(min: number, max = Infinity): Rule {
  return [
    max === Infinity ? `a whole number, ${min} or more` : `a whole number from ${min} to ${max}`,
    (value) => Number.isInteger(value) && (value as number) >= min && (value as number) <= max,
  ];
}

export function oneOf(...choices: string[]): Rule {
  return [`one of ${choices.map((choice) => `'${choice}'`).join(', ')}`, (value) => choices.includes(value as string)];
}

export function check(name: string, value: unknown, [expected, accepts]: Rule): void {
  if (!accepts(value)) throw mistake(`${name} must be ${expected}, but is ${describe(value)}.`);
}

/** Refuses unknown keys and wrong values. `undefined` stands for a key left out. */
export function checkOptions(subject: string, options: unknown, rules: Record<string, Rule>): void {
  if (options === undefined) return;
  if (!isRecord(options)) {
    throw mistake(`Expected ${subject} as an object, { ${Object.keys(rules).join(', ')} }, not ${describe(options)}.`);
  }
  for (const key of Object.keys(options)) {
    if (!Object.hasOwn(rules, key)) {
      const known = Object.keys(rules);
      const meant = likelyName(key, known);
      const fix = meant ? `Did you mean "${meant}"?` : `Use ${known.join(', ')}.`;
      throw mistake(`Unknown key "${key}" in ${subject}. ${fix}`);
    }
    if (options[key] !== undefined) check(`"${key}" in ${subject}`, options[key], rules[key]!);
  }
}
