import { escapeControls } from '../diagnostics/show-value';
import type { DeclaredOperation, SpecCoverage } from '../stubs/spec-coverage';
import type { OperationView, SpecView } from './page-data';

/** One use of a spec. Of several uses, one is enough to list the operations. */
export interface SpecUse {
  readonly file: string;
  readonly operations?: readonly DeclaredOperation[];
  readonly exercised: ReadonlyArray<readonly [operation: string, statuses: readonly string[]]>;
}

function viewOperation({ name, statuses }: DeclaredOperation, replied: ReadonlySet<string> | undefined): OperationView {
  const asDeclared = (code: string): string =>
    [code, `${code[0]}XX`, 'default'].find((status) => statuses.includes(status)) ?? code;
  const exercised = new Set([...(replied ?? [])].sort().map(asDeclared));
  return {
    name: escapeControls(name),
    isExercised: replied !== undefined,
    statuses: [...new Set([...statuses, ...exercised])].map((status) => ({
      status: escapeControls(status),
      isExercised: exercised.has(status),
    })),
  };
}

/** Adds up the uses of each spec. */
export function viewSpecs(uses: readonly SpecUse[]): SpecView[] {
  return [...new Set(uses.map(({ file }) => file))].sort().map((file) => {
    const own = uses.filter((use) => use.file === file);
    const replied = new Map<string, Set<string>>();
    for (const [name, statuses] of own.flatMap(({ exercised }) => exercised))
      replied.set(name, new Set([...(replied.get(name) ?? []), ...statuses]));
    const operations = own.findLast((use) => use.operations)?.operations ?? [];
    return {
      file: escapeControls(file),
      operations: operations.map((operation) => viewOperation(operation, replied.get(operation.name))),
    };
  });
}

export function useOf(coverage: SpecCoverage, listsOperations = true): SpecUse {
  return {
    file: coverage.file,
    operations: listsOperations ? coverage.operations() : undefined,
    exercised: [...coverage.exercised].map(([name, statuses]) => [name, [...statuses]]),
  };
}
