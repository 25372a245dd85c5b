import { distance } from 'fastest-levenshtein';
import { fits, hasWildcard, type Segment } from '../matching/path-template';

/** The one slip that would explain why a path does not match. A lower cost is a likelier slip. */
export interface PathFlaw {
  readonly cause: string;
  readonly cost: number;
}

const MAX_COMPARED_LENGTH = 200;

function isEmpty(segment: Segment | undefined): boolean {
  return segment !== undefined && !segment.param && segment.pieces.length === 1 && segment.pieces[0] === '';
}

function segmentFlaw({ param, pieces }: Segment, sent: string, anchored: boolean): PathFlaw | undefined {
  const text = pieces[0]!;
  if (param) return anchored ? { cause: sent === '' ? 'empty parameter' : 'other ending', cost: 1 } : undefined;
  const [a, b] = [text.toLowerCase(), sent.toLowerCase()];
  if (a === b) return { cause: 'letter case', cost: 0.2 };
  const edits = Math.max(a.length, b.length) > MAX_COMPARED_LENGTH ? Infinity : distance(a, b);
  const isId = /\d/.test(a) && /\d/.test(b);
  if (isId && a.replace(/\d+/g, '0') === b.replace(/\d+/g, '0')) {
    return anchored ? { cause: 'other id', cost: 1 + Math.min(edits, 5) / 20 } : undefined;
  }
  // Two swapped letters are two edits, and one slip.
  const isSwap = edits === 2 && [...a].sort().join('') === [...b].sort().join('');
  const allowed = Math.min(2, Math.floor(Math.max(a.length, b.length) / 3));
  if (isSwap || edits <= allowed) return { cause: 'typo in the path', cost: isSwap || edits === 1 ? 0.4 : 0.8 };
  if (anchored && isId) return { cause: 'other id', cost: 1.3 };
  // As with /jobs/7:cancel against /jobs/7:restart, or /report.pdf against /report.csv.
  const stem = (name: string): string => name.split(/[:.]/, 1)[0]!;
  return stem(a) !== '' && stem(a) === stem(b) ? { cause: 'other ending', cost: 1 } : undefined;
}

function combine(flaws: Array<PathFlaw | undefined>): PathFlaw | undefined {
  if (!flaws.every((flaw) => flaw !== undefined)) return undefined;
  const cost = flaws.reduce((sum, flaw) => sum + flaw.cost, 0);
  return cost > 1.5 ? undefined : { cause: [...new Set(flaws.map(({ cause }) => cause))].join(', '), cost };
}

function isAnchor(segment: Segment, sent: string | undefined): boolean {
  return !segment.param && sent !== '' && segment.pieces[0] === sent;
}

function alignedFlaws(segments: readonly Segment[], sent: readonly string[]): Array<PathFlaw | undefined> {
  const anchored = segments.some((segment, index) => isAnchor(segment, sent[index]));
  const flaws: Array<PathFlaw | undefined> = [];
  segments.forEach((segment, index) => {
    if (!fits(segment, sent[index]!)) flaws.push(segmentFlaw(segment, sent[index]!, anchored));
  });
  return flaws;
}

/** One side has segments that the other lacks: one anywhere, or a prefix such as /api/v1. */
function gapFlaw(segments: readonly Segment[], sent: readonly string[]): PathFlaw | undefined {
  const shorter = Math.min(segments.length, sent.length);
  const gap = Math.abs(segments.length - sent.length);
  let head = 0;
  let tail = 0;
  while (head < shorter && fits(segments[head]!, sent[head]!)) head++;
  while (tail < shorter && fits(segments.at(-1 - tail)!, sent.at(-1 - tail)!)) tail++;
  const anchored = segments.some(
    (segment, index) =>
      (index < head && isAnchor(segment, sent[index])) ||
      (index >= segments.length - tail && isAnchor(segment, sent.at(index - segments.length))),
  );
  const isPrefix = tail >= shorter - 1;
  if (!anchored || head + tail < shorter || (gap > 1 && !(isPrefix && gap <= 3))) return undefined;
  // Under a common prefix, /api/settings would pass for /api/users/:id with "users" left out.
  if (!isPrefix && head < shorter && !segments.slice(-tail).some((segment) => !segment.param)) return undefined;
  const what = isPrefix ? 'prefix' : 'segment';
  return { cause: `${sent.length > segments.length ? 'extra' : 'missing'} ${what}`, cost: 1.2 + gap / 10 };
}

/** Only the segments before the first wildcard and after the last are compared. */
function wildcardFlaws(segments: readonly Segment[], sent: readonly string[]): Array<PathFlaw | undefined> {
  const head = segments.slice(0, segments.findIndex(hasWildcard));
  const tail = segments.slice(segments.findLastIndex(hasWildcard) + 1);
  if (sent.length < head.length + tail.length) return [undefined];
  return alignedFlaws([...head, ...tail], [...sent.slice(0, head.length), ...sent.slice(sent.length - tail.length)]);
}

/** How a path that does not match departs from a template, or `undefined` when the two are unrelated. */
export function pathFlaw(template: readonly Segment[], sentSegments: readonly string[]): PathFlaw | undefined {
  let [segments, sent] = [template, sentSegments];
  const flaws: Array<PathFlaw | undefined> = [];
  const templateHasSlash = segments.length > 2 && isEmpty(segments.at(-1));
  const sentHasSlash = sent.length > 2 && sent.at(-1) === '';
  const lacksLastParam = sentHasSlash && segments.length === sent.length && segments.at(-1)!.param;
  if (templateHasSlash !== sentHasSlash && !lacksLastParam && !hasWildcard(segments.at(-1)!)) {
    flaws.push({ cause: 'trailing slash', cost: 0.2 });
    if (templateHasSlash) segments = segments.slice(0, -1);
    else sent = sent.slice(0, -1);
  }
  if (segments.some(hasWildcard)) flaws.push(...wildcardFlaws(segments, sent));
  else if (segments.length === sent.length) flaws.push(...alignedFlaws(segments, sent));
  else flaws.push(gapFlaw(segments, sent));
  return flaws.length > 0 ? combine(flaws) : undefined;
}
