import type { FileMark } from '../engine/async-context';
import { currentSession, throwFailures, type Runner } from '../engine/session';
import type { TestRun } from '../engine/test-run';
import { stopServer } from '../interception';
import { nextTurn, realClearTimeout, realSetTimeout } from '../platform/clock';
import { excusedErrorsSurfaced } from '../platform/excuse';
import { sharedServer } from '../stub-server';

const MAX_ARRIVAL_TURNS = 20;
const MAX_DOWNLOAD_MS = 1000;
const NO_FRAMES = (): string[] => [];

/** What every runner entry does to the servers of a test file: the shared one, and those that the user makes. */
export class LifeCycle {
  readonly #session = currentSession();
  readonly #shared = sharedServer();
  /** Whether the shared server was intercepting when the present tests began. */
  #wasStarted = false;
  readonly file: FileMark = { session: new WeakRef(this.#session), closed: false };

  constructor(runner: Partial<Omit<Runner, 'file'>> = {}) {
    const { identify = () => undefined, isOver = () => false } = runner;
    this.#session.runner = { file: this.file, identify, isOver };
    for (const server of this.#session.started) {
      this.#session.servers.add(server);
      // Rules from a setup file that ran before ours were made outside a test too.
      server.fileScope.passthroughs.push(...server.scope(this.#session.outside).passthroughs.splice(0));
    }
    this.#shared.start();
  }

  /** Resets every server for a test, or without one, for the time between tests. */
  reset(run: TestRun = this.#session.outside): void {
    for (const server of this.#session.servers) server.reset(run);
  }

  begin(run: TestRun): void {
    const { running, started } = this.#session;
    if (running.size === 0) this.#wasStarted = started.length > 0;
    // A test waits for its subtest, so what has no owner belongs to the subtest.
    if (run.lineage[1]) running.delete(run.lineage[1]);
    running.add(run);
  }

  /** Lets what a test began and did not await reach the stubs, so that it is that test which answers for it. */
  async settle(run: TestRun = this.#session.outside): Promise<void> {
    const { arriving, uploads, servers } = this.#session;
    const own = (): Array<TestRun | undefined> =>
      [...arriving.keys()].filter((test) => test === run || !test || test.finished);
    let turns = 0;
    do await nextTurn();
    while (own().some((test) => arriving.get(test)) && ++turns < MAX_ARRIVAL_TURNS);
    const unfinished = [...uploads].filter(({ test }) =>
      this.#session.possibleOwners(test).every((owner) => owner === run),
    );
    for (const { listener } of unfinished) listener();
    if (unfinished.length > 0) await nextTurn();
    for (const test of own()) arriving.delete(test);

    // Listeners, a recorder above all, get a passed-through reply whole even if the test has not read it.
    const downloads = [...servers]
      .flatMap((server) => [...server.scope(run).pending, ...server.fileScope.pending])
      .filter(({ isForwarded, sent }) => isForwarded && sent);
    if (downloads.length === 0) return;
    await new Promise<unknown>((resolve) => {
      const timer = realSetTimeout(resolve, MAX_DOWNLOAD_MS);
      const ends = downloads.map((download) => new Promise<void>((ended) => download.onEnd(ended)));
      void Promise.all(ends).then(() => resolve(realClearTimeout(timer)));
    });
    for (const download of downloads) download.isForwarded = false;
  }

  /** Throws one error for the failures of all servers. */
  verify(run: TestRun, fallbackFrames = NO_FRAMES): void {
    const failures = [...this.#session.servers].flatMap((server) => server.takeFailures(run));
    run.hasThrown ||= failures.length > 0;
    throwFailures(failures, fallbackFrames);
  }

  /** Ends a test that has been verified and reset. It throws for what the reset itself brought up. */
  async end(run: TestRun, fallbackFrames = NO_FRAMES): Promise<void> {
    await excusedErrorsSurfaced();
    // Throwing would hide the error that the test is failing with.
    if (run.hasThrown) return this.abandon(run);
    this.#finish(run);
    throwFailures(run.takeFailures(), fallbackFrames);
  }

  /** Ends a test that can report nothing more, and leaves its failures to the file. */
  abandon(run: TestRun): void {
    this.#finish(run);
    for (const failure of run.takeFailures()) this.#session.fail(run, failure);
  }

  /** All that follows a test, for runners whose entry does not spell it out. */
  async afterTest(run: TestRun, fallbackFrames = NO_FRAMES): Promise<void> {
    await this.settle(run);
    try {
      this.verify(run, fallbackFrames);
    } finally {
      this.reset(run);
      await this.end(run, fallbackFrames);
    }
  }

  /** Stops every server, and throws for what went wrong outside the tests. */
  closeFile(): void {
    const { servers, outside, running, arriving } = this.#session;
    for (const run of [...running, outside]) this.reset(run);
    for (const server of servers) {
      stopServer(server, true);
      server.forgetFile();
    }
    const failures = [...running, outside].flatMap((run) => run.takeFailures());
    for (const collection of [servers, running, arriving]) collection.clear();
    this.file.closed = true;
    throwFailures(failures, NO_FRAMES);
  }

  async afterFile(): Promise<void> {
    await this.settle();
    this.closeFile();
  }

  #finish(run: TestRun): void {
    const { running } = this.#session;
    this.reset(run);
    run.finished = true;
    running.delete(run);
    if (run.lineage[1] && !run.lineage[1].finished) running.add(run.lineage[1]);
    // A stop() in one test must not open the network to the next.
    if (this.#wasStarted && this.#session.started.length === 0 && !this.file.closed) this.#shared.start();
  }
}
