import { thrownFinding } from '../diagnostics/finding';
import type { Scope } from './scope';
import type { StubTable } from './stub-table';

/** A handler set that is used afresh in each table beneath `scope`. */
interface DefaultSet {
  readonly key: object;
  readonly scope: Scope;
  readonly use: () => unknown;
}

/** The default handler sets of one server. */
export class Defaults {
  /** The table that a default or shared set is adding to right now. */
  target: StubTable | undefined;
  #sets: DefaultSet[] = [];
  readonly #tables: () => Iterable<StubTable>;

  constructor(tables: () => Iterable<StubTable>) {
    this.#tables = tables;
  }

  /** It lasts until `scope` ends, or the returned function is called. */
  add(key: object, scope: Scope, use: () => unknown): () => void {
    const known = this.#sets.find((set) => set.key === key && scope.isWithin(set.scope));
    const set = known ?? { key, scope, use };
    const remove = (): void => {
      this.#sets = this.#sets.filter((other) => other !== set);
      for (const table of this.#tables()) table.dropDefault(key);
    };
    if (!known) this.#sets.push(set);
    if (!known) scope.onFinish(remove);
    return remove;
  }

  /** Uses one set in `table`, which remembers what it has added. */
  useIn<Result>(table: StubTable, key: object, use: () => Result): Result {
    return this.addTo(table, () => table.addAsDefault(key, use));
  }

  /** What `use` adds to the server goes to `table`. */
  addTo<Result>(table: StubTable, use: () => Result): Result {
    const outer = this.target;
    this.target = table;
    try {
      return use();
    } finally {
      this.target = outer;
    }
  }

  /** Uses each set that holds for `scope` and that its table has yet to get. A subtest has those of its parent. */
  fill(table: StubTable, scope: Scope): void {
    if (this.target || scope.isEnding || scope.holder.parent?.isInTest) return;
    for (const { key, scope: within, use } of this.#sets) {
      if (!scope.isWithin(within) || table.hasDefault(key)) continue;
      try {
        this.useIn(table, key, use);
      } catch (error) {
        table.scope.addFailure({ finding: thrownFinding('a default handler set', error), servers: [table.server] });
      }
    }
  }
}
