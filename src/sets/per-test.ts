import type { StubServer } from '../api';
import { hooksOf } from '../set-hooks';

/** State that another tool keeps for a whole process, and that we keep for each test. It is a default of the file. */
export class PerTest<State> {
  readonly #states = new WeakMap<object, State>();
  readonly #create: (server: StubServer) => State;

  /** `create` also adds the stubs that answer from the state. */
  constructor(create: (server: StubServer) => State) {
    this.#create = create;
  }

  readonly set = (server: StubServer): void =>
    void this.#states.set(hooksOf(server).place().table, this.#create(server));

  /** The state of the calling test, or of the time between tests. */
  current(server: StubServer): State {
    const { table } = hooksOf(server).place();
    // A subtest has no defaults of its own.
    if (!this.#states.has(table)) this.set(server);
    return this.#states.get(table)!;
  }
}
