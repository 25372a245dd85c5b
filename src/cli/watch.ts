import { once } from 'node:events';
import { dirname } from 'node:path';
import { watch, type FSWatcher } from 'chokidar';
import { messageOf } from '../platform/values';
import { documentsRead } from '../sets/documents/read-document';
import { StubFileError } from '../stub-files/load';
import { print, printError } from './output';
import { UsersModules } from './users-modules';

/** An editor may save a file in several writes. */
const QUIET_MS = 60;
/** A spec reads a file that it refers to only once a request needs it. */
const SCAN_MS = 250;

/** Loads the stub files again when one of them, or a file that they have loaded, changes. */
export class Watcher {
  readonly #paths: Set<string>;
  readonly #folders = new Set<string>();
  readonly #modules = new UsersModules((path) => this.#paths.add(path));
  readonly #load: () => Promise<void>;
  readonly #isQuiet: boolean;
  #watcher: FSWatcher | undefined;
  #timer: NodeJS.Timeout | undefined;
  #loading = Promise.resolve();
  #isBroken = false;

  /** Make it before the files are first loaded. */
  constructor(files: readonly string[], load: () => Promise<void>, isQuiet = false) {
    this.#paths = new Set(files);
    this.#load = load;
    this.#isQuiet = isQuiet;
  }

  async start(): Promise<void> {
    const folders = this.#newFolders();
    // Folders, so that a file is still seen after an editor has replaced it, and so is one that was missing.
    const watcher = (this.#watcher = watch(folders, { depth: 0, ignoreInitial: true }));
    watcher
      .on('all', (event, path) => this.#onChange(event, path))
      .on('error', (error) => printError(messageOf(error)));
    setInterval(() => this.#watchNewFolders(), SCAN_MS);
    if (folders.length > 0) await once(watcher, 'ready');
  }

  #newFolders(): string[] {
    for (const path of [...this.#modules.required, ...documentsRead]) this.#paths.add(path);
    return [...this.#paths].map(dirname).filter((folder) => !this.#folders.has(folder) && this.#folders.add(folder));
  }

  #watchNewFolders(): void {
    const folders = this.#newFolders();
    if (folders.length > 0) this.#watcher!.add(folders);
  }

  #onChange(event: string, path: string): void {
    // A new file may be the one that a broken edit has tried to import.
    if (!this.#paths.has(path) && !(this.#isBroken && event === 'add')) return;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => (this.#loading = this.#loading.then(() => this.#reload())), QUIET_MS);
  }

  async #reload(): Promise<void> {
    this.#modules.forget();
    try {
      await this.#load();
      this.#isBroken = false;
      if (!this.#isQuiet) print('Loaded the stub files again.');
    } catch (error) {
      this.#isBroken = true;
      if (error instanceof StubFileError) this.#paths.add(error.file);
      printError(`${messageOf(error)}\n  The last good stubs keep serving.`);
    }
    this.#watchNewFolders();
  }
}
