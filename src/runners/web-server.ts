import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { URL } from 'node:url';
import { mistake } from '../checks/mistake';
import { check, checkOptions, TEXT, type Rule } from '../checks/rules';
import { addressOf } from '../http/target';
import { CompiledPattern, type Pattern } from '../matching/pattern';
import { CallSite } from '../platform/call-site';
import { isRecord } from '../platform/values';
import { apps, runFolder, type App } from './apps';
import { RunHost } from './run-host';

export interface StubWebServerOptions {
  /** A stub file, relative to the config. It answers what belongs to no test, and lies beneath each test's own stubs. */
  stubs?: string;
  /** The requests that may reach the network. */
  passthrough?: readonly Pattern[];
}

interface WebServer {
  command: string;
  port?: number;
  url?: string;
  env?: Record<string, string>;
}

const WEB_SERVER: Rule = [
  'one entry of "webServer", with a "command" (for a list, call it on each)',
  (value) => isRecord(value) && typeof value.command === 'string',
];
const PATTERNS: Rule = ["a list of patterns, such as ['http://localhost:9000/*']", Array.isArray];

/** What npm and Next.js send by themselves would be a miss. */
const QUIET_TOOLS = { npm_config_update_notifier: 'false', NEXT_TELEMETRY_DISABLED: '1' };

let host: RunHost | undefined;

function appOf({ command, port, url }: WebServer, { stubs, passthrough = [] }: StubWebServerOptions): App {
  const path = stubs && resolve(dirname(new CallSite(10).position?.file ?? resolve('config')), stubs);
  if (path && !existsSync(path))
    throw mistake(`The stub file ${path} does not exist. "stubs" is relative to the file that calls stubWebServer().`);
  // A wrong pattern throws here, at the line that has it.
  for (const pattern of passthrough) new CompiledPattern(pattern);
  const origin = (url && URL.parse(url)?.origin) || (port ? `http://localhost:${port}` : undefined);
  return { command, origin, port: origin === undefined ? undefined : addressOf(origin).port, stubs: path, passthrough };
}

/** Playwright reads its config in its main process, which starts the app, and again in each process that it forks. */
export function stubWebServer<Config extends WebServer>(config: Config, options: StubWebServerOptions = {}): Config {
  check('The first argument of stubWebServer()', config, WEB_SERVER);
  checkOptions('the options of stubWebServer()', options, { stubs: TEXT, passthrough: PATTERNS });
  const app = appOf(config, options);
  apps.set(`${app.origin} ${app.command}`, app);
  if (!host && runFolder() && process.send) return config;
  host ??= new RunHost();
  host.update();
  return { ...config, env: { ...QUIET_TOOLS, ...config.env, ...host.variablesFor(config.command, config.env) } };
}
