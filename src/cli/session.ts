import type { Finding } from '../diagnostics/finding';
import type { ExchangeRecord } from '../engine/exchange-record';
import { resetServer } from '../engine/reset';
import type { ServerState } from '../engine/server-state';
import type { StubTable } from '../engine/stub-table';
import type { TestFile } from '../engine/test-file';
import { noteUnusedStubs } from '../engine/verification';
import { Layer } from '../host/layer';
import type { ExchangeViewer } from '../page/exchange-viewer';
import { registrarOf } from '../registrar';
import { StubServer, type HandlerSet } from '../stub-server';
import { FailureList } from './failure-list';
import type { RequiredStubs } from './required-stubs';
import { SessionViewer } from './session-viewer';

/** The stubs, journal and failures behind one port. Its own stubs lie over those of the files. */
export class Session {
  readonly server = new StubServer();
  readonly file: TestFile = registrarOf(this.server).file;
  readonly state: ServerState = registrarOf(this.server).state;
  failures = new FailureList();
  readonly #files = new Layer(this.server);
  readonly #viewer = new SessionViewer();
  readonly #required: RequiredStubs;
  readonly #onFailure: (finding: Finding) => void;

  constructor(keep: number, required: RequiredStubs, onFailure: (finding: Finding) => void) {
    this.#required = required;
    this.#onFailure = onFailure;
    this.state.logLimit = keep;
    this.state.onFailure = ({ finding }) => this.fail(finding);
  }

  get ownTable(): StubTable {
    return this.state.table(this.file.root);
  }

  get filesTable(): StubTable {
    return this.#files.table!;
  }

  /** Since the last reset, oldest first. */
  get records(): readonly ExchangeRecord[] {
    return this.ownTable.journal.all;
  }

  get viewer(): ExchangeViewer {
    return this.#viewer.knowing(this.records);
  }

  fail(given: Finding): void {
    const { viewer } = this;
    const finding = {
      ...given,
      headline: viewer.mask(given.headline),
      details: given.details.map((line) => viewer.mask(line)),
    };
    this.failures.add(finding);
    this.#onFailure(finding);
  }

  /** Uses the files' handler sets afresh. If one throws, the earlier stubs stay. */
  async useFiles(sets: readonly HandlerSet[]): Promise<void> {
    const earlier = this.#files.table;
    await this.#files.replace(sets);
    if (earlier) this.#required.noteUses(earlier);
  }

  /** Adds a failure for each required stub of `table` that is unused. */
  checkRequired(table = this.ownTable): void {
    noteUnusedStubs(this.state, table, false);
    for (const { finding } of table.scope.takeFailures(({ servers }) => servers.includes(this.state)))
      this.failures.add(finding);
  }

  /** Drops its own stubs and its journal, and none of its failures. */
  resetOwn(): void {
    this.checkRequired();
    resetServer(this.file, this.state, this.file.root, 'user');
  }

  /** What it has not reported goes to `heir`, and so does any later failure. */
  close(heir: FailureList): void {
    this.resetOwn();
    this.#required.noteUses(this.filesTable);
    this.#files.close();
    this.failures.moveTo(heir);
    this.failures = heir;
  }
}
