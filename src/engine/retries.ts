import { showTestName, type Definition } from '../diagnostics/finding';
import { mediaTypeOf, MULTIPART_TYPE } from '../http/media-type';
import type { ReceivedRequest } from '../http/recorded-request';
import { isQuietMatch } from '../matching/pattern';
import type { StubDefinition } from '../stubs/stub-definition';
import type { Scope } from './scope';
import type { StubTable } from './stub-table';
import type { TestFile } from './test-file';

// A reset cuts off the requests that are pending, and their clients may try again during a later test.

interface CutOff {
  readonly received: ReceivedRequest;
  readonly owner: Scope;
  readonly tables: readonly StubTable[];
}

export interface Retry {
  /** False when the running test has a stub of its own for it. */
  readonly isRefused: boolean;
  readonly reason: string;
}

/** The status of a refused retry, in the traffic of the running test. */
export const AS_RETRY = 'refused as a retry';

/** By the scope of their async context, newest first. A socket may keep a scope for longer than its file lives. */
const byFile = new WeakMap<TestFile, WeakMap<Scope, CutOff[]>>();

export function noteCutOff(file: TestFile, scope: Scope, cutOff: CutOff): void {
  const cutOffs = byFile.get(file) ?? new WeakMap<Scope, CutOff[]>();
  byFile.set(file, cutOffs.set(scope, [cutOff, ...(cutOffs.get(scope) ?? [])]));
}

/** Such as a count of tries, or a time that defeats a cache. */
const NUMBER_IN_QUERY = /[?&][^=&]*=[\d.]+(?=&|$)/g;

const withoutNumbers = (url: string): string => url.replace(NUMBER_IN_QUERY, '').replace('?', '&');

/** Whether all but the numbers in the query is the same. A multipart body has a new boundary each time, so its fields are compared. */
function isAlike({ recorded, address }: ReceivedRequest, other: ReceivedRequest): boolean {
  if (recorded.method !== other.recorded.method) return false;
  if (withoutNumbers(address.url) !== withoutNumbers(other.address.url)) return false;
  if (mediaTypeOf(recorded.headers['content-type']) !== MULTIPART_TYPE)
    return Buffer.compare(recorded.bytes, other.recorded.bytes) === 0;
  return process.getBuiltinModule('node:util').isDeepStrictEqual(recorded.body, other.recorded.body);
}

/** The lines that made those stubs, routes and rules of `tables` which match the request. */
function linesThatTake(tables: readonly StubTable[], received: ReceivedRequest): string[] {
  const matches = ({ pattern, routes }: Pick<StubDefinition, 'pattern' | 'routes'>): boolean =>
    (routes?.near(received.recorded) ?? [pattern]).some((one) => isQuietMatch(one, received));
  return tables
    .flatMap((table) => [
      ...[...table.candidates(received.address, received.recorded)].flatMap(({ isLive, definition }) =>
        isLive ? definition : [],
      ),
      ...table.addedRoutes,
      ...table.passthroughs,
    ])
    .filter(matches)
    .map(lineOf);
}

function linesIn(tables: readonly StubTable[]): string[] {
  return tables
    .flatMap(({ stubs, addedRoutes, passthroughs }) => [
      ...stubs.map(({ definition }) => definition),
      ...addedRoutes,
      ...passthroughs,
    ])
    .map(lineOf);
}

function lineOf({ site }: Definition): string {
  return site.frames.join();
}

/**
 * Whether a request from the async context of `scope` repeats one that was cut off. `tables` are those of `owner`.
 * A stub that a hook makes for each test is kept from it, or a later test would count a request that it never sent.
 * A shared stub is there for a client that goes on from test to test, and may take it.
 */
export function judgeRetry(
  file: TestFile,
  scope: Scope,
  received: ReceivedRequest,
  owner: Scope,
  tables: readonly StubTable[],
): Retry | undefined {
  const alike =
    (scope.isEnding &&
      byFile
        .get(file)
        ?.get(scope)
        ?.filter((one) => isAlike(received, one.received))) ||
    [];
  const exact = alike.find((one) => one.received.address.url === received.address.url);
  const cutOff = exact ?? alike[0];
  if (!cutOff) return undefined;
  // A test that is ending has lost its stubs already.
  const takers = linesThatTake(owner.isEnding ? cutOff.tables : tables, received);
  const known = takers.length > 0 ? linesIn(cutOff.tables.filter(({ sharedIn }) => !sharedIn)) : [];
  const isWanted = takers.some((line) => !known.includes(line));
  // Another number makes it another request, unless it would reach the very stubs that took the first.
  if (!exact && (isWanted || takers.length === 0)) return undefined;
  const when = cutOff.owner.isInTest ? `the test ${showTestName(cutOff.owner.holder.name)} ended` : 'a reset came';
  const reason =
    `It is taken for a retry of a request that was pending when ${when}. ` +
    'Await that request there, or stop its client. A later test that wants it must stub it on a line of its own.';
  return { isRefused: !isWanted, reason };
}
