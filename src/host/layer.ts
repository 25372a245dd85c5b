import { createSharedTable, endSharedTable, shareTable } from '../engine/shared-tables';
import type { StubTable } from '../engine/stub-table';
import { REGISTRAR, Registrar, registrarOf } from '../registrar';
import { StubServer, type HandlerSet } from '../stub-server';

/** What stub files have added to a server. It lies beneath all other stubs, and is replaced as a whole. */
export class Layer {
  readonly #registrar: Registrar;
  #table: StubTable | undefined;

  constructor(server: StubServer) {
    this.#registrar = registrarOf(server);
  }

  get table(): StubTable | undefined {
    return this.#table;
  }

  /** Uses the sets afresh, each above those before it. They may be async. If one fails, the earlier stubs stay. */
  async replace(sets: readonly HandlerSet[]): Promise<void> {
    const { file, state } = this.#registrar;
    const table = createSharedTable(file, state);
    const server = new StubServer({ [REGISTRAR]: new Registrar(file, state, table) } as object);
    for (const set of sets) await set(server);
    this.close();
    shareTable(state, (this.#table = table), file.root, 'last');
  }

  close(): void {
    if (this.#table) endSharedTable(this.#registrar.file, this.#registrar.state, this.#table);
  }
}
