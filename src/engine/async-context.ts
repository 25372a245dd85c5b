import { AsyncLocalStorage } from 'node:async_hooks';
import { enterForThisRun } from '../compat/async-storage';
import type { Realm } from '../platform/realm';
import type { Pacer } from './pacer';
import type { Scope } from './scope';

/** What a runner entry tells the engine. */
export interface Runner {
  /** The test file, where the runner says which it is. */
  readonly path?: string;
  /** Whether a command line starts a browser of the runner's own, whose pages reach the stubs in another way. */
  readonly isOwnBrowser?: (command: readonly string[]) => boolean;
  /** The test whose async context this is, where the runner itself knows. */
  identify?(): Scope | undefined;
  /** While tests are being defined, has `callback` run as the present `describe` block starts. False at other times. */
  atBlockStart?(callback: () => void): boolean;
  /** What is running now sets up for all later tests, though the runner has put it off until one of them needed it. */
  isSettingUpFile?(): boolean;
  /** The runner has dropped the file without running our last hook, as Jest does when all tests are skipped. */
  isOver?(): boolean;
  /** A late request that comes while no test is running belongs to the file, and is not refused. */
  readonly allowsLateRequestsOutsideTests?: boolean;
}

/** Stands for a test file in its async context. Timers and sockets keep it, so it must not keep the file. */
export interface FileRef {
  readonly realm: WeakRef<Realm>;
  readonly runner: WeakRef<Runner>;
  isClosed: boolean;
  /** For the requests that come from the file once it has finished. */
  readonly pacer: Pacer;
}

/** In an app's process, the test of another process whose request it is handling. */
export interface RemoteTest {
  readonly name: string;
  /** The URL of that test's port, with a login that stands for the test. */
  readonly proxy: string;
  readonly caFile: string;
  /** The process that has the port. */
  readonly pid: number;
}

export interface Context {
  readonly fileRef: FileRef | undefined;
  /** `null` says that no test owns what happens here, whatever the runner believes. */
  readonly scope?: Scope | null;
  readonly remoteTest?: RemoteTest;
}

// Used only under a runner entry: before Node 24, the first use slows every promise in the process.
const storage = new AsyncLocalStorage<Context>();

export function currentContext(): Context | undefined {
  return storage.getStore();
}

/** Marks all that follows from the present synchronous run, which is the loading of a test file, as that file's. */
export function enterFile(fileRef: FileRef): void {
  enterForThisRun(storage, { fileRef });
}

export function runInContext<Result>(context: Context, work: () => Result): Result {
  return storage.run(context, work);
}

/** In a child, has what `work` sends belong to `remoteTest`, or to no test. */
export function runAsRemoteTest<Result>(remoteTest: RemoteTest | undefined, work: () => Result): Result {
  return storage.run({ fileRef: currentContext()?.fileRef, remoteTest }, work);
}
