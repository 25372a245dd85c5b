import { join } from 'node:path';
import { isLoopbackName, originOf, type ListeningAddress } from '../http/target';
import { shimVariables } from './node-shim';

/** How another process or thread reaches the stubs. */
export interface ChildSettings {
  /** The port's URL, with any login that tells whose child this is. */
  readonly proxy: string;
  readonly caFile: string;
  /** The servers on loopback that it reaches directly. */
  readonly servers: readonly ListeningAddress[];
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

export function noProxyVariables(servers: readonly ListeningAddress[]): Record<string, string> {
  const hosts = servers.flatMap(({ address, port }) =>
    ['localhost', isLoopbackName(address) ? '127.0.0.1' : address].map((host) => originOf('tcp:', host, port).slice(6)),
  );
  const list = [...new Set(hosts)].join(',');
  return { no_proxy: list, NO_PROXY: list, no_grpc_proxy: list };
}

/** The variables that send a program's requests to the port. `own` are those that it would have had. */
export function childVariables(
  settings: ChildSettings,
  own: Env,
  command: readonly string[] = [],
): Record<string, string> {
  const preload = `--require ${JSON.stringify(PRELOAD)}`;
  const { NODE_OPTIONS = '' } = own;
  return {
    ...Object.fromEntries([...PROXY_VARIABLES, 'grpc_proxy'].map((name) => [name, settings.proxy])),
    ...Object.fromEntries(CA_VARIABLES.map((name) => [name, settings.caFile])),
    ...noProxyVariables(settings.servers),
    ...shimVariables(command, own.PATH, settings.caFile, preload),
    // Without this, git sends its login only to a proxy that has refused it once.
    GIT_HTTP_PROXY_AUTHMETHOD: 'basic',
    NODE_OPTIONS: NODE_OPTIONS.includes(preload) ? NODE_OPTIONS : `${preload} ${NODE_OPTIONS}`.trim(),
    [SETTINGS_VARIABLE]: JSON.stringify(settings),
  };
}

export function settingsIn(env: Env): ChildSettings | undefined {
  const json = env[SETTINGS_VARIABLE];
  return json ? (JSON.parse(json) as ChildSettings) : undefined;
}
