import { URL } from 'node:url';
import { Scope } from '../engine/scope';
import type { ServerState } from '../engine/server-state';
import { interception } from '../intercept/interception';
import { sharedServer } from '../stub-server';
import { Port } from '../wire/port';
import { LifeCycle } from './life-cycle';
import { matchers } from './matchers';

type Use<Value> = (value: Value) => Promise<void>;

interface TestInfo {
  readonly titlePath: readonly string[];
  readonly status?: string;
}

/** What one worker has. Its tests run in turn, and its browser contexts take its port for their proxy. */
class WorkerStubs {
  readonly life = new LifeCycle({ identify: () => this.test });
  readonly port: Port;
  test: Scope | undefined;
  /** The user's own `ignoreHTTPSErrors`, which then holds for the real connections. */
  trustsAnyServer = false;

  constructor() {
    const connectTo = (origin: string): ReturnType<typeof interception.connectTo> =>
      interception.connectTo(origin, { rejectUnauthorized: !this.trustsAnyServer });
    this.port = new Port(this.life.file, this.life.file.guard as ServerState, { connectTo });
  }
}

/* eslint-disable no-empty-pattern -- Playwright reads each first parameter's source for the fixtures that it names */
export const fixtures = {
  stubwrightWorker: [
    async ({}, use: Use<WorkerStubs>): Promise<void> => {
      const worker = new WorkerStubs();
      await worker.port.opened;
      await use(worker);
      await worker.life.afterFile();
    },
    { scope: 'worker', auto: true, box: true },
  ],

  // As an automatic fixture, it is set up before the page and torn down after it.
  stubServer: [
    async (
      { stubwrightWorker: worker, baseURL }: { stubwrightWorker: WorkerStubs; baseURL?: string },
      use: Use<unknown>,
      info: TestInfo,
    ): Promise<void> => {
      const { life } = worker;
      life.reset();
      const test = (worker.test = life.open(new Scope('test', info.titlePath.slice(1).join(' > '), life.root)));
      if (baseURL) sharedServer().passthrough(`${new URL(baseURL).origin}/*`);
      await use(sharedServer());
      test.hasTimedOut = info.status === 'timedOut';
      await life.afterTest(test).finally(() => (worker.test = undefined));
    },
    { auto: true, box: true },
  ],

  // Loopback goes through the proxy too, which Chromium would otherwise leave out.
  proxy: async ({ stubwrightWorker }: { stubwrightWorker: WorkerStubs }, use: Use<object>): Promise<void> =>
    use({ server: await stubwrightWorker.port.opened, bypass: '<-loopback>' }),

  ignoreHTTPSErrors: async (
    { stubwrightWorker, ignoreHTTPSErrors }: { stubwrightWorker: WorkerStubs; ignoreHTTPSErrors: boolean },
    use: Use<boolean>,
  ): Promise<void> => {
    stubwrightWorker.trustsAnyServer = ignoreHTTPSErrors;
    await use(true);
  },
};

export { matchers };
