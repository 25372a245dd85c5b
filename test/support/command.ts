import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { stubServer } from 'stubwright';
import { bin } from '../../package.json';
import { node, ROOT } from './child';
import { nodeRequest, until } from './servers';

export const BIN = join(ROOT, bin.stubwright);
const GUARD = `--require ${JSON.stringify(join(__dirname, 'loopback-only.cjs'))}`;

const children = [];
beforeEach(() => stubServer.stop());
afterEach(() => children.splice(0).forEach((child) => child.kill()));

/** Runs the command to its end. */
export const stubwright = (args: string[], folder: string, env = {}) => node([BIN, ...args], folder, env);

/** Starts the command, and leaves it running. */
export function start(args: string[], cwd: string, options: SpawnOptions = {}) {
  const env = { ...process.env, NODE_OPTIONS: GUARD, ...options.env };
  const child = spawn(process.execPath, [BIN, ...args], { cwd, ...options, env });
  const closed = once(child, 'close');
  const started = {
    child,
    output: '',
    /** Resolves once the output has this, and fails if the command ends without. */
    async printed(wanted: RegExp) {
      let hasEnded = false;
      void closed.then(() => (hasEnded = true));
      await until(() => hasEnded || wanted.test(started.output));
      expect(started.output).toMatch(wanted);
      return wanted.exec(started.output);
    },
    /** Resolves to the exit code. */
    stop: async (signal: NodeJS.Signals = 'SIGINT') => (child.kill(signal), (await closed)[0]),
    closed,
  };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (started.output += chunk));
  children.push(child);
  return started;
}

/** A client of one port's control API. */
export function controlOf(url: string) {
  return async (line: string, body?: unknown, headers = {}) => {
    const [method, path] = line.split(' ');
    const sent = typeof body === 'object' && !Buffer.isBuffer(body) ? JSON.stringify(body) : (body as string);
    const reply = await nodeRequest(`${url}/__stubwright${path}`, { method, headers }, sent);
    return { ...reply, json: reply.headers['content-type'] === 'application/json' && JSON.parse(reply.text) };
  };
}

export async function serve(args: string[], cwd: string, options?: SpawnOptions) {
  const started = start(['serve', '--port', '0', ...args], cwd, options);
  const [, url] = await started.printed(/^Serving stubs at (\S+)\nTraffic.*\n/m);
  const get = async (path: string) => (await nodeRequest(url + path)).text;
  return Object.assign(started, { url, get, control: controlOf(url) });
}

/** The named code blocks of the manual's page, as files. */
export function manualFiles(): Record<string, string> {
  const page = readFileSync(join(ROOT, 'docs/command.md'), 'utf8');
  const blocks = page.matchAll(/^```\w+\n((?:\/\/|#) (\S+\.\w+)\n[^]*?)^```/gm);
  return Object.fromEntries(Array.from(blocks, ([, source, name]) => [name, source]));
}
