import { loadLater } from '../compat/load-later';
import { isNamedByStub } from '../engine/is-ours';
import { tablesOf } from '../engine/reach';
import type { PortSender } from '../engine/sender';
import { addressOfTarget } from '../http/recorded-request';
import { addressOf, isLoopback, originOf, splitPath } from '../http/target';
import type { Pattern } from '../matching/pattern';
import type * as StubFiles from '../stub-files/load';
import type { HandlerSet } from '../stub-server';
import { AppFolder } from '../wire/app-folder';

/** One call of `stubWebServer`. */
export interface App {
  readonly command: string;
  readonly origin: string | undefined;
  readonly port: number | undefined;
  readonly stubs: string | undefined;
  readonly passthrough: readonly Pattern[];
}

/** The main process sets it to the folder of the run, and workers inherit it. */
export const RUN_VARIABLE = 'STUBWRIGHT_APPS';

const loadStubFiles = loadLater<typeof StubFiles>('#built/stub-files-load');

/** Those that the config has named in this process. It may be read more than once. */
export const apps = new Map<string, App>();

export function runFolder(): AppFolder | undefined {
  const path = process.env[RUN_VARIABLE];
  return path ? new AppFolder(path) : undefined;
}

export function appPorts(): number[] {
  return [...apps.values()].flatMap(({ port }) => port ?? []);
}

/** An app on loopback has several names. */
export function appOrigins(): string[] {
  return [...apps.values()].flatMap(({ origin, port }) => {
    if (!origin || !isLoopback(addressOf(origin).hostname)) return origin ?? [];
    const scheme = origin.slice(0, origin.indexOf('//'));
    return [...new Set([origin, ...['localhost', '127.0.0.1', '::1'].map((host) => originOf(scheme, host, port))])];
  });
}

/** The rules and the stub files of all apps. */
export async function loadAppSets(): Promise<HandlerSet[]> {
  const all = [...apps.values()];
  const patterns = [...appOrigins().map((origin) => `${origin}/*`), ...all.flatMap(({ passthrough }) => passthrough)];
  const files = [...new Set(all.flatMap(({ stubs }) => stubs ?? []))];
  const sets = files.length > 0 ? await loadStubFiles().loadStubFiles(files) : [];
  return [(server) => patterns.forEach((pattern) => server.passthrough(pattern)), ...sets];
}

/** The processes of an app reach each other's further servers, unless a stub names one. */
export function appSender(folder: AppFolder, caller: Omit<PortSender, 'kind'>): PortSender {
  const reaches = (origin: string): boolean => {
    const { hostname, port } = addressOf(origin);
    if (!isLoopback(hostname) || appPorts().includes(port) || !folder.serves(port)) return false;
    return !isNamedByStub(tablesOf(sender), addressOfTarget(splitPath(origin, '/')));
  };
  const sender: PortSender = { ...caller, kind: 'proxy', reaches };
  return sender;
}
