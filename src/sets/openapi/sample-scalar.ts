import { sample } from 'openapi-sampler';
import RandExp from 'randexp';
import { patternRegExp } from './pattern';
import type { Node } from './spec-files';

const FORMAT_SAMPLES = new Map<string, string>([
  ['duration', 'P1D'],
  // Numbers that travel as strings.
  ...['decimal', 'int32', 'int64', 'uint32', 'uint64'].map((format) => [format, '0'] as const),
  ['byte', 'c3RyaW5n'],
  ['url', 'https://example.com'],
]);
const SCALAR_KEYWORD = /^(format|pattern|(min|max)(imum|Length)|exclusiveM(in|ax)imum)$/;
const MAX_REPEATS = 100;

export function numberAt(schema: Node, keyword: string): number | undefined {
  return typeof schema[keyword] === 'number' ? schema[keyword] : undefined;
}

/** The allowed multiple that is nearest to zero. */
function allowedMultiple(schema: Node, step: number): number {
  const bound = (inclusive: string, exclusive: string, round: (steps: number) => number, inward: number): number => {
    const [closed, open] = [numberAt(schema, inclusive), numberAt(schema, exclusive)];
    if (open !== undefined) return -round(-open / step) + inward;
    return closed === undefined ? -inward * Infinity : round(closed / step);
  };
  const low = bound('minimum', 'exclusiveMinimum', Math.ceil, 1);
  const high = bound('maximum', 'exclusiveMaximum', Math.floor, -1);
  return Number((Math.min(Math.max(0, low), high) * step).toPrecision(15));
}

/** `plain` if it matches, or else a short text that does, and the same one every time. */
function matchingText(pattern: string, plain: string, minLength: number): string {
  try {
    const regExp = patternRegExp(pattern);
    if (regExp.test(plain)) return plain;
    // RandExp knows no Unicode classes. A letter or a digit stands in for each.
    const generator = new RandExp(
      regExp.source.replace(/\\p\{(\w+)\}/g, (_, name: string) =>
        name.startsWith('N') ? '0' : name === 'Lu' ? 'A' : 'a',
      ),
    );
    for (let extra = 0; extra < MAX_REPEATS; extra++) {
      generator.randInt = (low, high) => Math.min(low + extra, high);
      const text = generator.gen();
      if (text.length >= Math.max(minLength, 1)) return text;
    }
  } catch {
    // Syntax that RandExp does not know. The property may have an example, or be optional.
  }
  return plain;
}

/** A string, number or boolean for a schema. Those for different `nth` differ where they can, for `uniqueItems`. */
export function sampleScalar(schema: Node, type: string | undefined, nth: number): unknown {
  const step = numberAt(schema, 'multipleOf');
  if (step) return allowedMultiple(schema, step) + nth * step;
  const limits = Object.fromEntries(Object.entries(schema).filter(([keyword]) => SCALAR_KEYWORD.test(keyword)));
  // With a length that does not suit a format, the sampler writes to the console.
  if (/^date/.test(String(schema.format))) for (const keyword of ['minLength', 'maxLength']) delete limits[keyword];
  const known = type === 'string' ? FORMAT_SAMPLES.get(schema.format as string) : undefined;
  const plain = known ?? sample({ ...limits, type } as object, { quiet: true });
  if (typeof plain === 'number') return plain + nth;
  if (typeof plain !== 'string') return nth > 0 && typeof plain === 'boolean' ? !plain : plain;
  if (typeof schema.pattern === 'string')
    return matchingText(schema.pattern, plain, numberAt(schema, 'minLength') ?? 0);
  return nth > 0 && !schema.format ? plain.slice(0, -String(nth).length) + nth : plain;
}
