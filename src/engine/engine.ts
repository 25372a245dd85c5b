import { currentRealm, type Realm } from '../platform/realm';
import { currentContext } from './async-context';
import { LocalServers } from './local-servers';
import { captureCaller, captureSite, type Sender } from './sender';
import { TestFile } from './test-file';
import { UnhandledErrors } from './unhandled-errors';

/** What the engine keeps for the whole process. */
class Engine {
  readonly localServers = new LocalServers();
  readonly unhandledErrors = new UnhandledErrors();
  /** This process is the child of a test, whose port gets the requests that no server here is started for. */
  isChild = false;
  readonly #files = new WeakMap<Realm, TestFile>();
  // Weak, because a runner may drop a file without telling us.
  #guarded: WeakRef<TestFile> | undefined;

  /** The file that loaded an entry last. */
  get currentFile(): TestFile {
    const realm = currentRealm();
    let file = this.#files.get(realm);
    if (!file) this.#files.set(realm, (file = new TestFile(realm, this.unhandledErrors)));
    return file;
  }

  /** The file that the requests of this process are put to. */
  get guardedFile(): TestFile | undefined {
    const file = this.#guarded?.deref();
    return file?.runner?.isOver?.() ? undefined : file;
  }

  set guardedFile(file: TestFile | undefined) {
    this.#guarded = file && new WeakRef(file);
  }

  /** Stands for the present async context, as `contextKeyOf` does for a request that began in it. */
  contextKey(): object | undefined {
    return this.#outlivesItsFile() ? currentContext()!.fileRef : this.guardedFile?.contextScope();
  }

  /** Called by an adapter as a client starts a request or a connection. */
  currentSender(): Sender {
    if (this.#outlivesItsFile())
      return { kind: 'after file', fileRef: currentContext()!.fileRef!, site: captureSite() };
    const file = this.guardedFile;
    if (file && file.serversFor(file.contextScope()).length > 0) return { kind: 'process', ...captureCaller(file) };
    return this.isChild ? { kind: 'relayed', test: currentContext()?.remoteTest } : { kind: 'unguarded' };
  }

  #outlivesItsFile(): boolean {
    const ref = currentContext()?.fileRef;
    const guarded = this.guardedFile;
    // Files that share a realm share their modules, and with them sockets and queues.
    if (!ref || (guarded && ref.realm.deref() === guarded.realm)) return false;
    const runner = ref.runner.deref();
    return ref.isClosed || !runner || (runner.isOver?.() ?? false);
  }
}

export const engine = new Engine();
