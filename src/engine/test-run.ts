import type { Finding } from '../diagnostics/finding';
import type { RecordedRequest } from '../http/recorded-request';

/** A reason to fail that has not been reported yet. */
export interface Failure {
  readonly finding: Finding;
  /** The servers whose `verify()` reports it. The first to do so takes it. */
  readonly servers: readonly object[];
  /** For a miss, which `takeUnmatched()` can forgive. */
  readonly miss?: RecordedRequest;
  /** For a miss that has no one owner, the tests that were running. Any of them may forgive it. */
  readonly among?: readonly TestRun[];
}

/** One try of one test, or the time outside all tests. */
export class TestRun {
  readonly name: string;
  /** This run, then the tests that it is a subtest of. */
  readonly lineage: readonly TestRun[];
  finished = false;
  /** A verification has already failed it. */
  hasThrown = false;
  #failures: Failure[] = [];

  constructor(name: string, parent?: TestRun) {
    this.name = name;
    this.lineage = [this, ...(parent?.lineage ?? [])];
  }

  addFailure(failure: Failure): void {
    this.#failures.push(failure);
  }

  takeFailures(isWanted: (failure: Failure) => boolean = () => true): Failure[] {
    const taken = this.#failures.filter(isWanted);
    if (taken.length > 0) this.#failures = this.#failures.filter((failure) => !isWanted(failure));
    return taken;
  }
}
