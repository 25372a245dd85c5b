import type { Definition } from '../diagnostics/finding';
import type { StubTable } from '../engine/stub-table';

/** The stubs, and the routes added to handler sets, that have answered nothing. Those of defaults come last. */
export function unusedIn(tables: readonly StubTable[]): Definition[] {
  const stubs = tables
    .flatMap((table) => table.stubs)
    .filter(({ definition, uses, removed }) => !definition.routes && uses === 0 && !removed);
  return [
    ...stubs.flatMap(({ isDefault, definition }) => (isDefault ? [] : definition)),
    ...tables.flatMap(({ addedRoutes }) => addedRoutes.flatMap(({ routes }) => routes.unused?.() ?? [])),
    ...stubs.flatMap(({ isDefault, definition }) => (isDefault ? definition : [])),
  ];
}
