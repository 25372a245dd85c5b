import { hasWildcard, type PathTemplate } from '../matching/path-template';

interface Entry<Item> {
  readonly order: number;
  readonly item: Item;
}

interface Branch<Item> {
  literals?: Map<string, Branch<Item>>;
  param?: Branch<Item>;
  /** Paths that end here. */
  ending?: Array<Entry<Item>>;
  /** Paths that go on with a wildcard. At the root, also patterns without a path. */
  open?: Array<Entry<Item>>;
}

/** Narrows many patterns to those whose path may match. It decides nothing: each candidate is still matched in full. */
export class PathIndex<Item> {
  readonly #root: Branch<Item> = {};
  #size = 0;

  add(path: PathTemplate | undefined, item: Item): void {
    let branch = this.#root;
    let isOpen = !path;
    for (const segment of path?.segments ?? []) {
      if ((isOpen = hasWildcard(segment))) break;
      if (segment.param) {
        branch = branch.param ??= {};
        continue;
      }
      const literals = (branch.literals ??= new Map<string, Branch<Item>>());
      const text = segment.pieces[0]!;
      if (!literals.has(text)) literals.set(text, {});
      branch = literals.get(text)!;
    }
    (isOpen ? (branch.open ??= []) : (branch.ending ??= [])).push({ order: this.#size++, item });
  }

  /** Newest first. */
  candidates(canonicalPath: string): Item[] {
    const segments = canonicalPath.split('/');
    let found: Array<Entry<Item>> = [];
    const visit = (branch: Branch<Item> | undefined, depth: number): void => {
      if (!branch) return;
      if (branch.open) found = found.concat(branch.open);
      if (depth < segments.length) {
        visit(branch.literals?.get(segments[depth]!), depth + 1);
        visit(branch.param, depth + 1);
      } else if (branch.ending) found = found.concat(branch.ending);
    };
    visit(this.#root, 0);
    return found.sort((a, b) => b.order - a.order).map(({ item }) => item);
  }
}
