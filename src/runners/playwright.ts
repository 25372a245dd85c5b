import { URL } from 'node:url';
import { mistake } from '../checks/mistake';
import { isBrowserCommand, isInWorkerFixture } from '../compat/playwright';
import { withNote } from '../diagnostics/errors';
import type { ExchangeRecord } from '../engine/exchange-record';
import { Scope } from '../engine/scope';
import type { ServerState } from '../engine/server-state';
import { headerValue } from '../http/headers';
import { interception } from '../intercept/interception';
import { sharedServer } from '../stub-server';
import { browserProxies } from '../wire/onward';
import { Port } from '../wire/port';
import { LifeCycle } from './life-cycle';
import { matchers } from './matchers';
import { stubWebServer } from './web-server';
import { WorkerApps } from './worker-apps';

type Use<Value> = (value: Value) => Promise<void>;

interface TestInfo {
  /** The file, its describe blocks, and the test or hook. */
  readonly titlePath: readonly string[];
  readonly status?: string;
  readonly expectedStatus: string;
  readonly errors: Array<{ message?: string }>;
  attach(name: string, content: { body: string; contentType: string }): Promise<void>;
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
  /** Absent unless the config calls `stubWebServer`. */
  apps: WorkerApps | undefined;
  /** The user's own `ignoreHTTPSErrors`, which then holds for the real connections. */
  trustsAnyServer = false;
  /** The spec file and the describe blocks that are open. */
  readonly #blocks: Scope[] = [];

  constructor(runningInfo: () => TestInfo | undefined) {
    const identify = (): Scope | undefined => {
      const info = this.life && runningInfo();
      const scope = this.test ?? (info && this.enterBlocksOf(info));
      return isInWorkerFixture(info) ? this.life.root : scope;
    };
    this.life = new LifeCycle({
      identify,
      isSettingUpFile: () => isInWorkerFixture(runningInfo()),
      isOwnBrowser: isBrowserCommand,
    });
    const forwarding = interception.forwarding(() => ({ rejectUnauthorized: !this.trustsAnyServer }));
    this.port = new Port(this.life.file, this.life.file.guard as ServerState, { kind: 'browser', forwarding });
    void this.port.opened.then((url) => browserProxies.set(url, forwarding));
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

/** A script, style, image or font that the app has served as it should. */
function isAsset({ handler, head, received }: ExchangeRecord): boolean {
  if (handler === 'stub' || !head || head.statusCode >= 400 || received.recorded.method !== 'GET') return false;
  const type = headerValue(head.headers, 'content-type') ?? received.recorded.headers['sec-fetch-dest'] ?? '';
  return /^(image|font|audio|video|style)|script|css|wasm|manifest/.test(type);
}

async function endTest(life: LifeCycle, test: Scope, info: TestInfo): Promise<void> {
  test.hasTimedOut = info.status === 'timedOut';
  const failure = await life.afterTest(test).then(
    () => undefined,
    (error: Error) => error,
  );
  const status = failure && info.status === 'passed' ? 'failed' : info.status;
  const traffic = life.takeTraffic(test, status !== 'passed' && status !== info.expectedStatus, isAsset);
  if (traffic) await info.attach('traffic', { body: traffic, contentType: 'text/plain' });
  if (failure) throw withNote(failure, traffic);
  if (traffic) info.errors.push({ message: traffic });
}

/** `runningInfo` gives the test or hook that is running. Playwright reads the source of each first parameter. */
export function createFixtures(runningInfo: () => TestInfo | undefined): object {
  return {
    stubwrightWorker: [
      // eslint-disable-next-line no-empty-pattern -- it needs no other fixture
      async ({}, use: Use<WorkerStubs>, { project }: WorkerInfo): Promise<void> => {
        const worker = new WorkerStubs(runningInfo);
        worker.apps = await WorkerApps.open(worker.port, await worker.port.opened);
        allowApp(project.use.baseURL);
        await use(worker);
        await worker.life.afterFile().finally(() => worker.apps?.throwRunFailures());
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
        const { life, port, apps } = stubwrightWorker;
        apps?.checkStarted();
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
        const afterEnd = apps?.endTest(test);
        await endTest(life, test, info).finally(() => {
          stubwrightWorker.test = undefined;
          return afterEnd?.();
        });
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

export { matchers, stubWebServer };
