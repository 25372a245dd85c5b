import { distance } from 'fastest-levenshtein';
import type { ReceivedRequest } from '../http/recorded-request';
import type { Difference } from '../matching/difference';
import type { CompiledPattern } from '../matching/pattern';
import { differenceLines, typeCause } from './difference-lines';
import { pathFlaw, type PathFlaw } from './path-flaw';

const MAX_CLOSEST = 3;
const MAX_COMPARED_LENGTH = 60;
const UNRELATED_PATH: PathFlaw = { cause: 'other path', cost: 3 };

/** How near a request comes to a pattern that did not take it. */
export interface Nearness {
  readonly cost: number;
  readonly differences: readonly Difference[];
  readonly pathCause: string | undefined;
}

export function costOf(difference: Difference): number {
  const { part, expected, actual } = difference;
  if (part === 'path') return 0;
  if (part === 'method') return 0.9;
  if (typeCause(difference)) return 0.1;
  const isScalar = (value: unknown): boolean => typeof value === 'string' || typeof value === 'number';
  if (!isScalar(expected) || !isScalar(actual)) return 0.8;
  const [a, b] = [expected, actual].map((value) => String(value).slice(0, MAX_COMPARED_LENGTH)) as [string, string];
  return 0.5 + (0.3 * distance(a, b)) / Math.max(a.length, b.length, 1);
}

export function differencesOf(pattern: CompiledPattern, request: ReceivedRequest): Difference[] | undefined {
  try {
    return pattern.differences(request);
  } catch {
    // A user's matcher that was written for other requests may throw on this one.
    return undefined;
  }
}

/** Measures patterns against one request. An unrelated pattern has no nearness. */
export function measureAgainst(
  request: ReceivedRequest,
): (pattern: CompiledPattern, anyPath?: boolean) => Nearness | undefined {
  const { address } = request;
  const sent = address.path.split('/');
  return (pattern, anyPath = false) => {
    const { url } = pattern;
    let flaw: PathFlaw | undefined;
    if (url && !url.matchPath(address)) {
      flaw = (url.path && pathFlaw(url.path.segments, sent)) ?? (anyPath ? UNRELATED_PATH : undefined);
      if (!flaw) return undefined;
    }
    const differences = differencesOf(pattern, request);
    if (!differences) return undefined;
    const cost = differences.reduce((sum, difference) => sum + costOf(difference), flaw?.cost ?? 0);
    return { cost, differences, pathCause: flaw?.cause };
  };
}

/** The nearest few. Among equals, the earlier in the list comes first. */
export function closest<Item extends { nearness: Nearness }>(items: Item[]): Item[] {
  return items.sort((a, b) => a.nearness.cost - b.nearness.cost).slice(0, MAX_CLOSEST);
}

export function nearnessLines({ differences, pathCause }: Nearness, { recorded }: ReceivedRequest): string[] {
  return differenceLines(differences, recorded, pathCause);
}
