import type { Node } from './spec-files';

export const BOUNDS = ['minimum', 'exclusiveMinimum', 'exclusiveMaximum', 'maximum'];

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

/** Users' snapshots hold these values, so they must not change. */
function usualNumber(schema: Node, isInteger: boolean): number {
  const [least, above, below, most] = BOUNDS.map((keyword) => numberAt(schema, keyword));
  if (least !== undefined) return least;
  if (above !== undefined) return Math.floor(above) + (Math.floor(above) + 1 === below ? 0.5 : 1);
  if (below !== undefined) return Math.floor(below) - 1;
  return most ?? (!isInteger && (schema.format === 'float' || schema.format === 'double') ? 0.1 : 0);
}

/** A number near the lower bound, or else near the upper one, and `nth` steps from there. */
export function sampleNumber(schema: Node, isInteger: boolean, nth: number): number {
  const step = numberAt(schema, 'multipleOf');
  if (step) return allowedMultiple(schema, step) + nth * step;

  const [least = -Infinity, above = -Infinity, below = Infinity, most = Infinity] = BOUNDS.map((keyword) =>
    numberAt(schema, keyword),
  );
  const fits = (value: number): boolean =>
    value >= least && value > above && value < below && value <= most && (!isInteger || Number.isInteger(value));
  const usual = usualNumber(schema, isInteger);
  const [low, high] = [Math.max(least, above), Math.min(most, below)];
  const whole = low === -Infinity ? Math.floor(high) : Math.floor(low) + 1;
  const first = [usual, whole, (low + high) / 2].find(fits) ?? usual;
  // Where a whole step is too long, a part of the range is taken.
  const towards = (bound: number): number => first + (bound - first) / (nth + 1);
  return [first + nth, first - nth, towards(first < high ? high : low)].find(fits) ?? first;
}
