import { showDefinition } from '../diagnostics/finding';
import type { ActiveStub } from '../engine/active-stub';
import { showStub } from '../engine/show-exchange';
import type { StubTable } from '../engine/stub-table';
import type { TrafficEntry } from '../engine/test-traffic';
import type { ReceivedRequest } from '../http/recorded-request';
import type { CompiledPattern } from '../matching/pattern';
import type { CallSite } from '../platform/call-site';
import type { Routes } from '../stubs/stub-definition';
import { StubIndex } from '../stubs/stub-index';

const indexes = new WeakMap<StubTable, StubIndex<ActiveStub>>();

/** Unlike the table's own, it keeps the stubs that have been spent since. */
function indexOf(table: StubTable): StubIndex<ActiveStub> {
  return indexes.get(table) ?? indexes.set(table, new StubIndex(table.stubs, () => false)).get(table)!;
}

/** None of the user's code is run, so for a pattern that has some, only its method and URL are known to fit. */
function verdictOf(pattern: CompiledPattern, received: ReceivedRequest): string | undefined {
  if (!pattern.runsUserCode) return pattern.match(received) && 'also matched';
  return pattern.matchesRoute(received.recorded.method, received.address) ? 'may also match' : undefined;
}

/** Another tool's routes have rules of their own, of which our patterns hold only a part. */
function routeLines(routes: Routes, site: CallSite, received: ReceivedRequest): string[] {
  return routes.near(received.recorded).flatMap((pattern) => {
    const about = routes.about?.(pattern);
    if (!verdictOf(pattern, received) || about?.reason(false)) return [];
    return `may also match: ${showDefinition({ pattern, site: about?.site ?? site })}`;
  });
}

/** A line for each older stub that would have been asked, had the one that answered not been there. */
export function shadowedLines({ record, tables }: TrafficEntry): string[] {
  const { id, received, stub: taker } = record;
  const candidates = taker
    ? tables.flatMap((table) => [...indexOf(table).candidates(received.address, received.recorded)])
    : [];
  return candidates
    .slice(candidates.findIndex((stub) => stub === taker) + 1)
    .filter((stub) => stub.wasLiveAt(id))
    .flatMap(({ definition }) => {
      const { routes, site, pattern } = definition;
      if (routes) return routeLines(routes, site, received);
      const verdict = verdictOf(pattern, received);
      return verdict ? `${verdict}: ${showStub(definition)}` : [];
    });
}
