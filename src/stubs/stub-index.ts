import type { Address, RecordedRequest } from '../http/recorded-request';
import { sentLiterals } from '../matching/literals';
import { isSameKind, type StubDefinition } from './stub-definition';
import { UrlIndex } from './url-index';

interface Link<Stub> {
  readonly stub: Stub;
  readonly order: number;
  older: Link<Stub> | undefined;
}

/** The stubs that ask for just the query values and headers on the way to it, newest first. */
interface Bucket<Stub> {
  older?: Link<Stub>;
  /** By one further value. */
  narrower?: Map<string, Bucket<Stub>>;
}

/** Without `literals`, any value may have been sent. */
function collect<Stub>(bucket: Bucket<Stub>, literals: (() => string[]) | undefined, found: Array<Bucket<Stub>>): void {
  const { narrower } = bucket;
  if (bucket.older) found.push(bucket);
  if (!narrower) return;
  for (const literal of literals?.() ?? narrower.keys()) {
    const next = narrower.get(literal);
    if (next) collect(next, literals, found);
  }
}

/** Narrows a growing list of stubs to those that may match. It decides nothing: each is still matched in full. */
export class StubIndex<Stub extends { readonly definition: StubDefinition }> {
  readonly #stubs: readonly Stub[];
  readonly #isGone: (stub: Stub) => boolean;
  readonly #urls = new UrlIndex<Bucket<Stub>>(() => ({}));
  #indexed = 0;

  /** A stub that `isGone` is dropped for good. */
  constructor(stubs: readonly Stub[], isGone: (stub: Stub) => boolean) {
    this.#stubs = stubs;
    this.#isGone = isGone;
  }

  /** Newest first, and none that is added after this call. They are indexed here, so a test that sends nothing pays nothing. */
  candidates(address: Address, request?: RecordedRequest): Iterable<Stub> {
    while (this.#indexed < this.#stubs.length) this.#add(this.#stubs[this.#indexed]!, this.#indexed++);
    let sent: string[] | undefined;
    const literals = request && (() => (sent ??= sentLiterals(request)));
    const buckets: Array<Bucket<Stub>> = [];
    for (const bucket of this.#urls.bucketsAt(address)) collect(bucket, literals, buckets);
    const heads = buckets.map((bucket) => this.#after(bucket));
    return this.#merge(heads, address);
  }

  #add(stub: Stub, order: number): void {
    const { pattern } = stub.definition;
    let bucket = this.#urls.bucketFor(pattern.url);
    for (const literal of pattern.literals) {
      const narrower = (bucket.narrower ??= new Map<string, Bucket<Stub>>());
      bucket = narrower.get(literal) ?? narrower.set(literal, {}).get(literal)!;
    }
    bucket.older = { stub, order, older: bucket.older };
  }

  /** The next link whose stub is not gone. Those on the way are taken out. */
  #after(holder: Pick<Bucket<Stub>, 'older'>): Link<Stub> | undefined {
    while (holder.older && this.#isGone(holder.older.stub)) holder.older = holder.older.older;
    return holder.older;
  }

  *#merge(heads: Array<Link<Stub> | undefined>, address: Address): Iterable<Stub> {
    for (;;) {
      let newest = 0;
      for (let index = 1; index < heads.length; index++)
        if ((heads[index]?.order ?? -1) > (heads[newest]?.order ?? -1)) newest = index;
      const link = heads[newest];
      if (!link) return;
      if (isSameKind(link.stub.definition, address)) yield link.stub;
      heads[newest] = this.#after(link);
    }
  }
}
