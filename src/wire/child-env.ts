import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isLoopbackName, type ListeningAddress } from '../http/target';
import { shimVariables } from './node-shim';

/** How another process or thread reaches the stubs. */
export interface ChildSettings {
  /** The port's URL, with any login that tells whose child this is. */
  readonly proxy: string;
  readonly caFile: string;
  /** The servers on loopback that it reaches directly. */
  readonly servers: readonly ListeningAddress[];
  /** Where it announces its HTTP servers, and finds the tests that call them. */
  readonly appFolder?: string;
  /** Ports of its own that it does not reach directly, since stubs answer for them as they do for a page. */
  readonly stubbedPorts?: readonly number[];
}

type Env = Record<string, string | undefined>;

export const PRELOAD = join(__dirname, 'intercept-preload.js');
export const WORKER_MAIN = join(__dirname, 'intercept-worker-main.js');

const SETTINGS_VARIABLE = 'STUBWRIGHT_CHILD';

const PROXY_VARIABLES = ['http_proxy', 'https_proxy', 'all_proxy'].flatMap((name) => [name, name.toUpperCase()]);
const CA_VARIABLES = [
  ...['SSL_CERT_FILE', 'CURL_CA_BUNDLE', 'GIT_SSL_CAINFO', 'REQUESTS_CA_BUNDLE', 'PIP_CERT', 'AWS_CA_BUNDLE'],
  'GRPC_DEFAULT_SSL_ROOTS_FILE_PATH',
];

/** Many programs ignore an entry that has a port, and send such a request to our port, which passes it on. */
export function noProxyVariables(servers: readonly ListeningAddress[]): Record<string, string> {
  const hosts = servers.flatMap(({ address, port }) => {
    const names = ['localhost', isLoopbackName(address) ? '127.0.0.1' : address];
    // httpx fails on every request if the list has an IPv6 address with a port.
    return port ? names.filter((name) => !name.includes(':')).map((name) => `${name}:${port}`) : [...names, '::1'];
  });
  const list = [...new Set(hosts)].join(',');
  return { no_proxy: list, NO_PROXY: list, no_grpc_proxy: list };
}

/** The variables that send a program's requests to the port. `own` are those that it would have had. */
export function childVariables(
  settings: ChildSettings,
  own: Env,
  command: readonly string[] = [],
): Record<string, string> {
  return {
    ...Object.fromEntries([...PROXY_VARIABLES, 'grpc_proxy'].map((name) => [name, settings.proxy])),
    ...Object.fromEntries(CA_VARIABLES.map((name) => [name, settings.caFile])),
    ...noProxyVariables(settings.servers),
    // Without this, git sends its login only to a proxy that has refused it once.
    GIT_HTTP_PROXY_AUTHMETHOD: 'basic',
    ...preloadVariables(JSON.stringify(settings), settings.caFile, own, command),
  };
}

/** The variables that Node needs. `settings` is JSON, or the path of a file that will have it. */
export function preloadVariables(
  settings: string,
  caFile: string,
  own: Env,
  command: readonly string[],
): Record<string, string> {
  const preload = `--require ${JSON.stringify(PRELOAD)}`;
  const { NODE_OPTIONS = '' } = own;
  return {
    ...shimVariables(command, own.PATH, caFile, preload),
    NODE_OPTIONS: NODE_OPTIONS.includes(preload) ? NODE_OPTIONS : `${preload} ${NODE_OPTIONS}`.trim(),
    [SETTINGS_VARIABLE]: settings,
  };
}

export function settingsIn(env: Env): ChildSettings | undefined {
  const given = env[SETTINGS_VARIABLE];
  return given ? (JSON.parse(given.startsWith('{') ? given : readFileSync(given, 'utf8')) as ChildSettings) : undefined;
}
