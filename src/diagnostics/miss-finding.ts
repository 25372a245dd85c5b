import { batchOf, clientOf, type ReceivedRequest } from '../http/recorded-request';
import { hasWildcard } from '../matching/path-template';
import { asBytes } from '../platform/values';
import { isSameKind } from '../stubs/stub-definition';
import { lateLines, showDefinition, showRequest, showTestName, type Definition, type Finding } from './finding';
import { closest, measureAgainst, nearnessLines, type Nearness } from './nearness';
import { operationOf } from './operation';
import { plural, showText, showValue } from './show-value';
import { passthroughSnippet, suggestStubs, type StubForm } from './snippet';

/** Something that might have taken the request, and what stood in its way besides its pattern. */
export interface NearMiss {
  readonly definition: Definition;
  readonly status: 'live' | 'declined' | 'used up' | 'removed' | 'expired' | 'route' | 'passthrough';
  readonly uses?: number;
  /** The requests that it has answered, as far as they are kept. */
  readonly answered?: readonly ReceivedRequest[];
  /** For a route, what its handler set says stood in its way. */
  readonly reason?: (isAlike: boolean) => string | undefined;
}

const FORGIVE = 'If the test expects this miss, call stubServer.takeUnmatched().';

function kindLines({ definition, status }: NearMiss, { address }: ReceivedRequest): string[] {
  if (status === 'passthrough' || isSameKind(definition, address)) return [];
  return definition.webSocket
    ? ['  kind   it takes only WebSocket handshakes, and this is a plain request']
    : ['  kind   this is a WebSocket handshake, which only mockWebSocket() takes'];
}

function directLines({ differences }: Nearness, { recorded }: ReceivedRequest): string[] {
  const isOriginAlone = differences.length === 1 && differences[0]!.part === 'origin';
  return isOriginAlone && clientOf(recorded).isDirect
    ? ['  It was sent straight to the port. Use the port as a proxy, or stubwright serve --origin.']
    : [];
}

function statusLines(
  { status, answered = [], uses = 0, definition, reason }: NearMiss,
  { differences }: Nearness,
): string[] {
  const lateFrom = answered.find((request) => request.lateFrom !== undefined)?.lateFrom;
  const late = lateFrom === undefined ? '' : `, with a request from the finished test ${showTestName(lateFrom)}`;
  if (status === 'used up') return [`  used up   it has answered ${plural(uses, 'time')}, as "times" allows${late}`];
  if (status === 'removed') return ['  removed   by its remove()'];
  if (status === 'expired') {
    return ['  removed   by reset: it was made in beforeAll or at the top of the file. Make it in beforeEach.'];
  }
  const given = status === 'route' && reason?.(differences.length === 0);
  if (given) return [`  ${given}`];
  if (status === 'route') return differences.length === 0 ? ['  declined   its handler gave no reply'] : [];
  if (status === 'declined') return ['  declined   its reply function returned next'];
  return differences.length === 0 && definition.pattern.hasPredicate ? ['  where   returned false'] : [];
}

/** A pattern that takes any path says nothing about this request, unless all but one detail of it fits. */
function isRelevant({ definition: { pattern, mayDecline }, status }: NearMiss, { differences }: Nearness): boolean {
  const { url } = pattern;
  const takesAnyPath =
    !url || url.path?.segments.every((segment) => !segment.param && segment.pieces.every((piece) => piece === ''));
  const isRoot = url?.path?.segments.some(hasWildcard) === false;
  if (!takesAnyPath || isRoot) return true;
  const isElsewhere = differences.some(({ part }) => part === 'origin' || (part === 'method' && !url?.origin));
  const wouldBeAsked = status === 'expired' && mayDecline && !url?.origin && differences.length === 0;
  const hasDeclined = status === 'declined' || wouldBeAsked || (status === 'route' && differences.length === 0);
  return !hasDeclined && !isElsewhere && differences.length <= 1;
}

function closestNearMisses(
  request: ReceivedRequest,
  nearMisses: readonly NearMiss[],
): Array<NearMiss & { nearness: Nearness }> {
  const measure = measureAgainst(request);
  const related = [];
  for (const nearMiss of nearMisses) {
    const { pattern } = nearMiss.definition;
    // passthrough('http://localhost:9000') allows only the path "/", which surprises people.
    const isSameService = nearMiss.status === 'passthrough' && pattern.url?.namesOrigin(request.address);
    const nearness = measure(pattern, isSameService);
    if (nearness && isRelevant(nearMiss, nearness)) related.push({ ...nearMiss, nearness });
  }
  return closest(related);
}

/** Whether a pasted stub could take requests that this one is for. */
function isRival({ definition, status }: NearMiss, { address }: ReceivedRequest): boolean {
  return status !== 'removed' && status !== 'expired' && (status === 'passthrough' || isSameKind(definition, address));
}

/** The operation and the body, where the URL and the differences do not say what the request was. */
function contentLines(request: ReceivedRequest, nearest: ReadonlyArray<NearMiss & { nearness: Nearness }>): string[] {
  const { graphql, body, text } = request.recorded;
  const names = (batchOf(request) ?? [request]).flatMap(
    ({ recorded }) => (operationOf(recorded)?.value as string | undefined) ?? [],
  );
  const isUnexplained = nearest.some(
    ({ definition, status, nearness: { differences } }) =>
      differences.some(({ part, actual }) => part === 'body' && actual === body && asBytes(body)) ||
      (differences.length === 0 && (definition.pattern.hasPredicate || status === 'route')),
  );
  const lines = names.length > 0 ? [`Operation: ${showText(names.join(', '), 200)}`] : [];
  if (graphql) return [...lines, `Variables: ${showValue(graphql.variables)}`];
  if (body === undefined || (lines.length === 0 && !isUnexplained)) return lines;
  return [...lines, `Body: ${showValue(asBytes(body) && !/[\0\ufffd]/.test(text) ? text : body)}`];
}

/** `nearMisses` are newest first, and `frames` are where the request was made. */
export function missFinding(
  request: ReceivedRequest,
  nearMisses: readonly NearMiss[],
  frames: readonly string[],
  form: StubForm = 'code',
): Finding {
  const nearest = closestNearMisses(request, nearMisses);
  const blocks = nearest.flatMap((nearMiss, index) => [
    `${index === 0 ? 'Closest' : 'Also close'}: ${nearMiss.status === 'passthrough' ? 'passthrough ' : ''}${showDefinition(nearMiss.definition)}`,
    ...nearnessLines(nearMiss.nearness, request),
    ...directLines(nearMiss.nearness, request),
    ...kindLines(nearMiss, request),
    ...statusLines(nearMiss, nearMiss.nearness),
    '',
  ]);
  const others = nearMisses
    .filter((nearMiss) => isRival(nearMiss, request))
    .map(({ definition }) => definition.pattern);
  const { heading, snippets } = suggestStubs(request, others, form);
  return {
    headline: `No stub matched ${showRequest(request)}`,
    details: [
      ...lateLines(request),
      ...contentLines(request, nearest),
      '',
      ...blocks,
      heading,
      ...snippets.map((snippet) => `  ${snippet}`),
      FORGIVE,
    ],
    frames: frames.length > 0 ? frames : (nearest[0]?.definition.site.frames ?? []),
    snippets,
  };
}

/** For a server that no test can call. */
export function withoutTestAdvice(finding: Finding): Finding {
  return { ...finding, details: finding.details.filter((line) => line !== FORGIVE) };
}

/** For a request that no stub could have answered. */
export function refusalFinding(request: ReceivedRequest, reason: string, frames: readonly string[]): Finding {
  return { headline: `Refused ${showRequest(request)}`, details: [...lateLines(request), '', reason], frames };
}

/** Why a connection or a lookup that is not for HTTP was refused. */
export function socketRefusalReason(origin: string): string {
  const what = origin.startsWith('dns:') ? 'a name lookup' : 'a connection';
  const cause = `The option sockets: 'refuse' makes ${what} beyond loopback a miss. To allow it:`;
  return [cause, `  ${passthroughSnippet(origin)}`, FORGIVE].join('\n');
}

/** `kind` completes "Stubs cannot answer …". */
export function unstubbableFinding(
  request: ReceivedRequest,
  kind: string,
  canPass: boolean,
  frames: readonly string[],
): Finding {
  const advice = canPass
    ? [`Stubs cannot answer ${kind}. To let it reach the real server:`, `  ${passthroughSnippet(request.recorded.url)}`]
    : [`Stubs cannot answer ${kind}, and a real port forwards nothing.`];
  return {
    headline: `No stub matched ${showRequest(request)}`,
    details: [...lateLines(request), '', ...advice, FORGIVE],
    frames,
  };
}
