import { URL } from 'node:url';
import { mistake } from '../checks/mistake';
import { Scope } from '../engine/scope';
import type { ServerState } from '../engine/server-state';
import { interception } from '../intercept/interception';
import { sharedServer } from '../stub-server';
import type { Connect } from '../wire/connection';
import { Port } from '../wire/port';
import { LifeCycle } from './life-cycle';
import { matchers } from './matchers';

type Use<Value> = (value: Value) => Promise<void>;

interface TestInfo {
  /** The file, its describe blocks, and the test or hook. */
  readonly titlePath: readonly string[];
  readonly status?: string;
}

interface WorkerInfo {
  readonly project: { readonly use: { readonly baseURL?: string } };
}

interface TestFixtures {
  stubwrightWorker: WorkerStubs;
  baseURL?: string;
  proxy?: { server: string };
  ignoreHTTPSErrors: boolean;
}

/** What one worker has. Its tests run in turn, and its browser contexts take its port for their proxy. */
class WorkerStubs {
  readonly life: LifeCycle;
  readonly port: Port;
  test: Scope | undefined;
  /** The user's own `ignoreHTTPSErrors`, which then holds for the real connections. */
  trustsAnyServer = false;
  /** The spec file and the describe blocks that are open. */
  readonly #blocks: Scope[] = [];

  constructor(runningInfo: () => TestInfo | undefined) {
    const identify = (): Scope | undefined => {
      const info = this.test || !this.life ? undefined : runningInfo();
      return this.test ?? (info && this.enterBlocksOf(info));
    };
    this.life = new LifeCycle({ identify });
    const connectTo = (origin: string): Connect =>
      interception.connectTo(origin, { rejectUnauthorized: !this.trustsAnyServer });
    this.port = new Port(this.life.file, this.life.file.guard as ServerState, { connectTo });
  }

  /** Playwright does not say when a block starts or ends, so each test and hook brings them up to date. */
  enterBlocksOf({ titlePath }: TestInfo): Scope {
    const [blocks, names] = [this.#blocks, titlePath.slice(0, -1)];
    while (blocks.some(({ name }, index) => name !== names[index])) this.life.close(blocks.pop()!);
    for (const name of names.slice(blocks.length)) {
      blocks.push(this.life.open(new Scope('describe', name, blocks.at(-1) ?? this.life.root)));
    }
    return blocks.at(-1) ?? this.life.root;
  }
}

function allowApp(baseURL: string | undefined): void {
  if (baseURL) sharedServer().passthrough(`${new URL(baseURL).origin}/*`);
}

/** `runningInfo` gives the test or hook that is running. Playwright reads the source of each first parameter. */
export function createFixtures(runningInfo: () => TestInfo | undefined): object {
  return {
    stubwrightWorker: [
      // eslint-disable-next-line no-empty-pattern -- it needs no other fixture
      async ({}, use: Use<WorkerStubs>, { project }: WorkerInfo): Promise<void> => {
        const worker = new WorkerStubs(runningInfo);
        await worker.port.opened;
        allowApp(project.use.baseURL);
        await use(worker);
        await worker.life.afterFile();
      },
      { scope: 'worker', auto: true, box: true },
    ],

    // As an automatic fixture, it is set up before the page and torn down after it.
    stubServer: [
      async (
        { stubwrightWorker, baseURL, proxy, ignoreHTTPSErrors }: TestFixtures,
        use: Use<unknown>,
        info: TestInfo,
      ): Promise<void> => {
        const { life, port } = stubwrightWorker;
        if (proxy?.server !== (await port.opened) || !ignoreHTTPSErrors) {
          throw mistake(
            'This test replaces "proxy" or "ignoreHTTPSErrors", by which its page reaches the stubs. ' +
              'Remove that from test.use(). In the config, ignoreHTTPSErrors holds for real servers.',
          );
        }
        life.reset();
        const test = new Scope('test', info.titlePath.slice(1).join(' > '), stubwrightWorker.enterBlocksOf(info));
        life.open((stubwrightWorker.test = test));
        allowApp(baseURL);
        await use(sharedServer());
        test.hasTimedOut = info.status === 'timedOut';
        await life.afterTest(test).finally(() => (stubwrightWorker.test = undefined));
      },
      { auto: true, box: true },
    ],

    // Loopback goes through the proxy too, which Chromium would otherwise leave out.
    proxy: async ({ stubwrightWorker }: TestFixtures, use: Use<object>): Promise<void> =>
      use({ server: await stubwrightWorker.port.opened, bypass: '<-loopback>' }),

    ignoreHTTPSErrors: async (
      { stubwrightWorker, ignoreHTTPSErrors }: TestFixtures,
      use: Use<boolean>,
    ): Promise<void> => {
      stubwrightWorker.trustsAnyServer = ignoreHTTPSErrors;
      await use(true);
    },
  };
}

export { matchers };
