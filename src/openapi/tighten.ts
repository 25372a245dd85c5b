import RandExp from 'randexp';
import { isRecord } from '../platform/values';
import type { Node } from './spec-files';

const FORMAT_SAMPLES = new Map([
  ['duration', 'P1D'],
  ['byte', 'c3RyaW5n'],
  ['url', 'https://example.com'],
]);
const MAX_REPEATS = 100;

function numberAt(schema: Node, keyword: string): number | undefined {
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

/** A short text that matches, and the same one every time. */
function matchingText(pattern: string, minLength: number): string | undefined {
  try {
    const generator = new RandExp(pattern);
    for (let extra = 0; extra < MAX_REPEATS; extra++) {
      generator.randInt = (low, high) => Math.min(low + extra, high);
      const text = generator.gen();
      if (text.length >= Math.max(minLength, 1)) return text;
    }
  } catch {
    // Syntax that RandExp does not know. The property may have an example, or be optional.
  }
  return undefined;
}

/** Gives the sampler a default where it would miss a constraint: a pattern, a multiple, unique items, some formats. */
export function tighten(schema: unknown): void {
  if (Array.isArray(schema)) return schema.forEach(tighten);
  if (!isRecord(schema)) return;
  const { items, properties, additionalProperties, allOf, anyOf, oneOf } = schema;
  if (typeof schema.format === 'string' && FORMAT_SAMPLES.has(schema.format))
    schema.default ??= FORMAT_SAMPLES.get(schema.format);
  if (typeof schema.pattern === 'string')
    schema.default ??= matchingText(schema.pattern, numberAt(schema, 'minLength') ?? 0);
  const step = numberAt(schema, 'multipleOf');
  if (step) schema.default ??= allowedMultiple(schema, step);
  const count = numberAt(schema, 'minItems') ?? 0;
  if (schema.uniqueItems && count > 1 && isRecord(items)) {
    const start = numberAt(items, 'minimum') ?? 1;
    const distinct = Array.from({ length: count }, (_, index) =>
      items.type === 'string' ? `string${index + 1}` : start + index,
    );
    if (Array.isArray(items.enum)) schema.default ??= items.enum.slice(0, count);
    else if (['string', 'integer', 'number'].includes(items.type as string)) schema.default ??= distinct;
  }
  tighten([items, additionalProperties, allOf, anyOf, oneOf, ...Object.values(isRecord(properties) ? properties : {})]);
}
