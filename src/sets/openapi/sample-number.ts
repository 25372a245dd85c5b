import type { Node } from './spec-files';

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

/** A number at the lower bound, or else at the upper one, and `nth` steps inward from there. */
export function sampleNumber(schema: Node, isInteger: boolean, nth: number): number {
  const step = numberAt(schema, 'multipleOf');
  if (step) return allowedMultiple(schema, step) + nth * step;

  const least = numberAt(schema, 'minimum') ?? -Infinity;
  const above = numberAt(schema, 'exclusiveMinimum') ?? -Infinity;
  const most = numberAt(schema, 'maximum') ?? Infinity;
  const below = numberAt(schema, 'exclusiveMaximum') ?? Infinity;
  const [low, high] = [Math.max(least, above), Math.min(most, below)];
  if (low === -Infinity && high === Infinity)
    return (!isInteger && (schema.format === 'float' || schema.format === 'double') ? 0.1 : 0) + nth;

  const first = isInteger ? Math.max(Math.ceil(least), Math.floor(above) + 1) : least > above ? least : above + 1;
  const last = isInteger ? Math.min(Math.floor(most), Math.ceil(below) - 1) : most < below ? most : below - 1;
  const value = low === -Infinity ? last - nth : first + nth;
  // Where a whole step is too long, a part of the range is taken.
  return isInteger || (value <= most && value < below) ? value : low + (high - low) / (nth + 2);
}
