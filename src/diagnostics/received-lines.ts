import type { ReceivedRequest } from '../http/recorded-request';
import type { CompiledPattern } from '../matching/pattern';
import { showRequest, showTestName } from './finding';
import { closest, measureAgainst, nearnessLines } from './nearness';
import { plural } from './show-value';

const MAX_LISTED = 10;

function showOrigin(request: ReceivedRequest): string {
  const { lateFrom } = request;
  return showRequest(request) + (lateFrom === undefined ? '' : `   from the finished test ${showTestName(lateFrom)}`);
}

/** `heading` is such as "Received". Late requests are listed wherever they stand, being the likeliest surprise. */
export function listLines(heading: string, requests: readonly ReceivedRequest[]): string[] {
  if (requests.length === 0) return [`${heading} no requests.`];
  const listed = requests
    .map((request, index) => ({ request, index }))
    .filter(({ request }, index) => index < MAX_LISTED || request.lateFrom !== undefined)
    .slice(0, MAX_LISTED * 1.5);
  const more = requests.length - listed.length;
  return [
    `${heading} ${plural(requests.length, 'request')}:`,
    ...listed.map(({ request, index }) => `  ${index + 1}. ${showOrigin(request)}`),
    ...(more > 0 ? [`  … and ${more} more`] : []),
  ];
}

/** The requests that come closest to a pattern that none of them matches, field by field. */
export function closestLines(pattern: CompiledPattern, requests: readonly ReceivedRequest[]): string[] {
  const related = requests.flatMap((request) => {
    const nearness = measureAgainst(request)(pattern);
    return nearness ? [{ request, nearness }] : [];
  });
  const blocks = closest(related).map(({ request, nearness }) => {
    const lines = nearnessLines(nearness, request);
    if (lines.length === 0)
      lines.push(pattern.hasPredicate ? '  where   returned false' : '  matches, but went to a newer stub');
    return [showOrigin(request), ...lines].join('\n');
  });
  return [...new Set(blocks)].flatMap((block, index) =>
    `${index === 0 ? 'Closest' : 'Also close'}: ${block}\n`.split('\n'),
  );
}

export function receivedLines(
  pattern: CompiledPattern,
  requests: readonly ReceivedRequest[],
  heading = 'Received',
): string[] {
  return [...closestLines(pattern, requests), ...listLines(heading, requests)];
}
