import { once } from 'node:events';
import { dirname } from 'node:path';
import { watch, type FSWatcher } from 'chokidar';
import { messageOf } from '../platform/values';
import { showFile } from '../sets/documents/file';
import { documentsRead } from '../sets/documents/read-document';
import { print, printError } from './output';
import { UsersModules } from './users-modules';

/** An editor may save a file in several writes. */
const QUIET_MS = 60;
/** A spec reads a file that it refers to only once a request needs it. */
const SCAN_MS = 250;
/** What mends a broken load may be a file that is not watched, such as one that could not be found. */
const RETRY_MS = 600;

/** Loads the stub files again when one of them, or a file that they have loaded, changes. */
export class Watcher {
  readonly #paths: Set<string>;
  readonly #modules = new UsersModules();
  readonly #load: () => Promise<void>;
  readonly #isQuiet: boolean;
  #folders = new Set<string>();
  #watcher: FSWatcher | undefined;
  #timer: NodeJS.Timeout | undefined;
  #loading = Promise.resolve();
  /** What is wrong with the files, once that has been printed. */
  #fault: string | undefined;

  /** Make it before the files are first loaded. */
  constructor(files: readonly string[], load: () => Promise<void>, isQuiet = false) {
    this.#paths = new Set(files);
    this.#load = load;
    this.#isQuiet = isQuiet;
  }

  async start(): Promise<void> {
    await this.#watchAfresh();
    setInterval(() => this.#watchNewFolders(), SCAN_MS);
  }

  /** A folder may have been replaced, as by a change of branch, which ends its watch. */
  async #watchAfresh(): Promise<void> {
    await this.#watcher?.close();
    this.#folders = new Set();
    const folders = this.#newFolders();
    // Folders, so that a file is still seen after an editor has replaced it.
    const watcher = (this.#watcher = watch(folders, { depth: 0, ignoreInitial: true }));
    watcher.on('all', (_, path) => this.#onChange(path)).on('error', (error) => printError(messageOf(error)));
    if (folders.length > 0) await once(watcher, 'ready');
  }

  #newFolders(): string[] {
    for (const path of [...this.#modules.paths, ...documentsRead]) this.#paths.add(path);
    return [...this.#paths].map(dirname).filter((folder) => !this.#folders.has(folder) && this.#folders.add(folder));
  }

  #watchNewFolders(): void {
    const folders = this.#newFolders();
    if (folders.length > 0) this.#watcher!.add(folders);
  }

  #onChange(path: string): void {
    if (!this.#paths.has(path)) return;
    if (this.#modules.isKeptByNode(path))
      return printError(
        `${showFile(path)}: Node loads an ES module only once for a CommonJS file. Restart, or import it from a .ts or .mjs file.`,
      );
    this.#fault = undefined;
    this.#reloadIn(QUIET_MS);
  }

  #reloadIn(milliseconds: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => void (this.#loading = this.#loading.then(() => this.#reload())), milliseconds);
  }

  async #reload(): Promise<void> {
    try {
      await this.#watchAfresh();
      this.#modules.forget();
      await this.#load();
      this.#watchNewFolders();
      this.#fault = undefined;
      if (!this.#isQuiet) print('Loaded the stub files again.');
    } catch (error) {
      if (messageOf(error) !== this.#fault) printError(`${messageOf(error)}\n  The last good stubs keep serving.`);
      this.#fault = messageOf(error);
      this.#reloadIn(RETRY_MS);
    }
  }
}
