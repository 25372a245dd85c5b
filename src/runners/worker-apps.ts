import { VerificationError } from '../diagnostics/errors';
import { showText } from '../diagnostics/show-value';
import { tablesFor } from '../engine/reach';
import type { Scope } from '../engine/scope';
import type { StubTable } from '../engine/stub-table';
import { Layer } from '../host/layer';
import { withFrames } from '../platform/call-site';
import { registrarOf } from '../registrar';
import { sharedServer, type HandlerSet } from '../stub-server';
import type { AppFolder } from '../wire/app-folder';
import { AppLink } from '../wire/app-link';
import type { Port } from '../wire/port';
import { appOrigins, apps, appSender, loadAppSets, runFolder } from './apps';

function failure(message: string): Error {
  return withFrames(new VerificationError(message), []);
}

/** In a Playwright worker, ties its tests to the apps of `stubWebServer`. */
export class WorkerApps {
  readonly #folder: AppFolder;
  readonly #sets: readonly HandlerSet[];
  readonly #registrar = registrarOf(sharedServer());
  readonly #layer = new Layer(sharedServer());
  readonly #lastTables = new WeakMap<Scope, StubTable[]>();

  private constructor(folder: AppFolder, sets: readonly HandlerSet[]) {
    this.#folder = folder;
    this.#sets = sets;
  }

  /** `url` is that of the worker's `port`. */
  static async open(port: Port, url: string): Promise<WorkerApps | undefined> {
    const folder = runFolder();
    if (!folder || apps.size === 0) return undefined;
    const worker = new WorkerApps(folder, await loadAppSets());
    const { file, state: server } = worker.#registrar;
    new AppLink({
      folder,
      origins: appOrigins(),
      senderFor: (scope) => {
        const lastTables = (): StubTable[] | undefined => (scope.isEnding ? worker.#lastTables.get(scope) : undefined);
        return appSender(folder, { file, server, scope, lastTables });
      },
      accessFor: (sender) => port.accessFor(url, sender),
    });
    await worker.#useStubFiles();
    return worker;
  }

  checkStarted(): void {
    const stranger = [...apps.values()].find(({ port }) => !this.#folder.hasAnnounced(port));
    if (!stranger) return;
    throw failure(
      `The app${stranger.origin ? ` at ${stranger.origin}` : ''} was started without Stubwright, so its requests would reach the network. ` +
        'If reuseExistingServer has found it running, stop it. ' +
        `Otherwise make "${showText(stranger.command, 200)}" start a Node server on this machine, and keep NODE_OPTIONS.`,
    );
  }

  /** Call it before the test's stubs are reset, and its result once the test has been reported. */
  endTest(test: Scope): () => Promise<void> {
    const { file, state: server } = this.#registrar;
    const tables = tablesFor({ kind: 'proxy', file, server }, test);
    this.#lastTables.set(test, tables);
    return async () => {
      await this.#useStubFiles();
      // They are kept for as long as the worker runs, and the replies of pages need not be.
      for (const table of tables) if (table.isReset) table.journal.clear();
    };
  }

  /** Reports what has gone wrong outside any test so far. */
  throwRunFailures(): void {
    const messages = this.#folder.takeFailures();
    if (messages.length > 0) throw failure(messages.join('\n\n---\n\n'));
  }

  /** Each test has their stubs afresh. Those serve the whole run, so no one test has to use them. */
  async #useStubFiles(): Promise<void> {
    await this.#layer.replace(this.#sets);
    for (const stub of this.#layer.table!.stubs) stub.reported = true;
  }
}
