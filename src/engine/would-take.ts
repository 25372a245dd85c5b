import type { ReceivedRequest } from '../http/recorded-request';
import { isQuietMatch, type CompiledPattern } from '../matching/pattern';
import type { StubTable } from './stub-table';

/** Whether a stub or a rule of `tables` matches the request. None is given it. */
export function wouldTake(tables: readonly StubTable[], received: ReceivedRequest): boolean {
  const matches = ({ pattern }: { pattern: CompiledPattern }): boolean => isQuietMatch(pattern, received);
  return tables.some(
    (table) =>
      [...table.candidates(received.address, received.recorded)].some(
        ({ isLive, definition }) => isLive && matches(definition),
      ) || [...table.passthroughs, ...(table.ownRules ?? [])].some(matches),
  );
}
