import { dirname, join } from 'node:path';
import { printFinding, type Finding } from '../diagnostics/finding';
import { Layer } from '../host/layer';
import { interception } from '../intercept/interception';
import { messageOf } from '../platform/values';
import { registrarOf } from '../registrar';
import { StubServer } from '../stub-server';
import { AppFolder } from '../wire/app-folder';
import { preloadVariables, type ChildSettings } from '../wire/child-env';
import { Port } from '../wire/port';
import { appPorts, appSender, loadAppSets, RUN_VARIABLE } from './apps';
import { saveRunOf } from './save-run';

const SETTINGS_FILE = 'settings.json';
const KEPT_EXCHANGES = 100;
/** A poller would otherwise report without end. */
const MAX_FAILURES = 20;
const NO_TEST =
  'The app sent it outside any test, as at its start or in the background. Put its stub in the "stubs" file of stubWebServer().';

/** In Playwright's main process, answers what the apps send for no test, and fails the run for what goes wrong there. */
export class RunHost {
  readonly #server = new StubServer();
  readonly #layer = new Layer(this.#server);
  readonly #port: Port;
  readonly #folder: AppFolder;
  readonly #reported = new Set<string>();
  #loading: Promise<void> = Promise.resolve();

  constructor() {
    const { file, state } = registrarOf(this.#server);
    state.logLimit = KEPT_EXCHANGES;
    state.onFailure = ({ finding, miss }) => this.#fail(finding, miss ? [NO_TEST] : []);
    this.#port = new Port(file, state, {
      kind: 'proxy',
      forwarding: interception.forwarding(),
      ready: () => this.#loading,
    });
    const writer = saveRunOf(file);
    // Before the listener that removes the folder. No worker is left to report these.
    process.once('exit', () => {
      writer?.endFile();
      for (const message of this.#folder.takeFailures()) {
        process.stderr.write(`\nstubwright: ${message}\n`);
        process.exitCode ||= 1;
      }
    });
    this.#folder = new AppFolder(dirname(this.#port.caFile));
    process.env[RUN_VARIABLE] = this.#folder.path;
  }

  /** Call it when an app has been added. The settings are there in the next turn, long before Playwright starts one. */
  update(): void {
    const { file, state } = registrarOf(this.#server);
    const [port, folder] = [this.#port, this.#folder];
    void port.opened.then((url) => {
      const access = port.accessFor(url, appSender(folder, { file, server: state }));
      const settings: ChildSettings = { ...access, servers: [], appFolder: folder.path, stubbedPorts: appPorts() };
      folder.write(SETTINGS_FILE, JSON.stringify(settings));
    });
    this.#loading = this.#loading
      .then(async () => this.#layer.replace(await loadAppSets()))
      .catch((error) => folder.addFailure(messageOf(error)));
  }

  variablesFor(command: string, own: Record<string, string> | undefined): Record<string, string> {
    const settings = join(this.#folder.path, SETTINGS_FILE);
    return preloadVariables(settings, this.#port.caFile, { ...process.env, ...own }, ['sh', '-c', command]);
  }

  #fail({ headline, details, frames }: Finding, advice: string[]): void {
    if (this.#reported.has(headline) || this.#reported.size >= MAX_FAILURES) return;
    this.#reported.add(headline);
    this.#folder.addFailure(printFinding({ headline, details: [...advice, ...details], frames }).join('\n'));
  }
}
