import { decodePercent } from '../http/percent-encoding';
import type { Address } from '../http/recorded-request';
import { hasWildcard, type PathTemplate } from '../matching/path-template';
import type { UrlPattern } from '../matching/url-pattern';

interface Branch<Bucket> {
  literals?: Map<string, Branch<Bucket>>;
  param?: Branch<Bucket>;
  /** For the paths, or the starts of a RegExp, that end here. */
  ending?: Bucket;
  /** For the paths that go on with a wildcard. At the root, also for patterns without a path. */
  open?: Bucket;
}

function childOf<Bucket>(branch: Branch<Bucket>, text: string): Branch<Bucket> {
  const literals = (branch.literals ??= new Map<string, Branch<Bucket>>());
  return literals.get(text) ?? literals.set(text, {}).get(text)!;
}

/** Sorts patterns into buckets, by the segments of their path or by the literal start of their RegExp. */
export class UrlIndex<Bucket> {
  readonly #bySegment: Branch<Bucket> = {};
  readonly #byCharacter: Branch<Bucket> = {};
  readonly #create: () => Bucket;

  constructor(create: () => Bucket) {
    this.#create = create;
  }

  bucketFor(url: UrlPattern | undefined): Bucket {
    const start = url?.literalStart?.();
    if (!start) return this.#bucketForPath(url?.hasOtherPaths ? undefined : url?.path);
    return ([...start].reduce(childOf<Bucket>, this.#byCharacter).ending ??= this.#create());
  }

  /** Those with a pattern that may match. */
  bucketsAt(address: Address): Bucket[] {
    const found = this.#byCharacter.literals ? this.#bucketsOfRegExps(address) : [];
    const segments = address.path.split('/');
    const visit = (branch: Branch<Bucket> | undefined, depth: number): void => {
      if (!branch) return;
      if (branch.open) found.push(branch.open);
      if (depth < segments.length) {
        visit(branch.literals?.get(segments[depth]!), depth + 1);
        visit(branch.param, depth + 1);
      } else if (branch.ending) found.push(branch.ending);
    };
    visit(this.#bySegment, 0);
    return found;
  }

  #bucketForPath(path: PathTemplate | undefined): Bucket {
    let branch = this.#bySegment;
    for (const segment of path?.segments ?? []) {
      if (hasWildcard(segment)) return (branch.open ??= this.#create());
      branch = segment.param ? (branch.param ??= {}) : childOf(branch, segment.pieces[0]!);
    }
    return path ? (branch.ending ??= this.#create()) : (branch.open ??= this.#create());
  }

  /** A RegExp is tried on the URL and on the path, as sent and decoded, and may match anywhere in them. */
  #bucketsOfRegExps({ url, sentPath }: Address): Bucket[] {
    const found = new Set<Bucket>();
    const texts = [url, sentPath].flatMap((text) => [text, decodePercent(text)]);
    for (const text of new Set(texts.map((one) => one.toLowerCase()))) {
      for (let start = 0; start < text.length; start++) {
        let branch: Branch<Bucket> | undefined = this.#byCharacter;
        for (let at = start; branch && at < text.length; at++) {
          branch = branch.literals?.get(text[at]!);
          if (branch?.ending) found.add(branch.ending);
        }
      }
    }
    return [...found];
  }
}
