import type { ActiveStub } from '../engine/active-stub';
import { showStub } from '../engine/show-exchange';
import type { StubTable } from '../engine/stub-table';
import type { ServerState } from '../engine/server-state';

function requiredIn({ stubs, server }: StubTable): ActiveStub[] {
  return stubs.filter(({ definition }) => definition.required ?? (server as ServerState).options.requireAllStubs);
}

/** Each session and each reset has the files' stubs afresh, but a required one needs to be used only once among them all. */
export class RequiredStubs {
  /** Those that were used, or reported as unused. */
  readonly #settled = new Set<string>();

  noteUses(table: StubTable): void {
    for (const stub of requiredIn(table))
      if (stub.isSatisfied || stub.reported) this.#settled.add(showStub(stub.definition));
  }

  /** Keeps those that are settled from being reported for `table`. */
  excuse(table: StubTable): void {
    for (const stub of requiredIn(table)) stub.reported ||= this.#settled.has(showStub(stub.definition));
  }
}
