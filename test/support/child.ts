import { spawn } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';

export const ROOT = join(__dirname, '../..');
const GUARD = join(__dirname, 'loopback-only.cjs');

export type Files = Record<string, string | Uint8Array>;

const folders: string[] = [];
afterAll(() => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

export function writeFiles(folder: string, files: Files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
}

/** A scratch folder that is removed when the test file ends. */
export function scratch(files: Files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'stubwright-')));
  folders.push(folder);
  writeFiles(folder, files);
  return folder;
}

/** A scratch project that sees this checkout as `stubwright`, beside the packages that the checkout has. */
export function project(files: Files) {
  const outer = scratch();
  const folder = join(outer, 'project');
  writeFiles(folder, { 'package.json': '{}', 'node_modules/.keep': '', ...files });
  symlinkSync(join(ROOT, 'node_modules'), join(outer, 'node_modules'), 'junction');
  symlinkSync(ROOT, join(folder, 'node_modules/stubwright'), 'junction');
  return folder;
}

export function run(command: string, args: string[], cwd = ROOT, env: NodeJS.ProcessEnv = {}, timeout = 240_000) {
  const options = { cwd, timeout, env: { ...process.env, JEST_WORKER_ID: undefined, NO_COLOR: '1', ...env } };
  const child = spawn(command, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
  let stdout = '';
  let output = '';
  child.stdout.on('data', (chunk) => ((stdout += chunk), (output += chunk)));
  child.stderr.on('data', (chunk) => (output += chunk));
  return new Promise<{ code: number | null; stdout: string; output: string }>((resolve, reject) => {
    child
      .on('error', reject)
      .on('close', (code) => resolve({ code, stdout, output: stripVTControlCharacters(output) }));
  });
}

export function node(args: string[], cwd: string, env: NodeJS.ProcessEnv = {}) {
  return run(process.execPath, args, cwd, { NODE_OPTIONS: `--require ${JSON.stringify(GUARD)}`, ...env });
}

/** Runs a script without any test runner, and returns what it printed as JSON. */
export async function script(source: string, name = 'script.mjs') {
  const { code, stdout, output } = await node([name], project({ [name]: source }));
  if (code !== 0) throw new Error(`The script exited with ${code}:\n${output}`);
  return JSON.parse(stdout);
}

/** Reads the JSON report that Jest and Vitest both write. */
export function readReport(folder: string) {
  const report = JSON.parse(readFileSync(join(folder, 'report.json'), 'utf8'));
  const tests: Record<string, { status: string; message: string }> = {};
  const files: Record<string, { status: string; message: string }> = {};
  for (const { name, status, message, assertionResults } of report.testResults) {
    files[name.slice(folder.length + 1)] = { status, message: stripVTControlCharacters(message) };
    for (const test of assertionResults) {
      tests[test.title] = { status: test.status, message: stripVTControlCharacters(test.failureMessages.join('\n')) };
    }
  }
  const failed = Object.keys(tests).filter((title) => tests[title].status === 'failed');
  const passed = Object.keys(tests).filter((title) => tests[title].status === 'passed');
  return { tests, files, failed, passed };
}

interface JestOptions {
  config?: object;
  args?: string[];
  nodeArgs?: string[];
}

/** Runs Jest in `folder` with the one line of setup. It must exit by itself. */
export async function jestIn(folder: string, bin: string, { config, args = [], nodeArgs = [] }: JestOptions = {}) {
  const settings = JSON.stringify({ setupFilesAfterEnv: ['stubwright/jest'], ...config });
  const flags = ['--config', settings, '--runInBand', '--json', '--outputFile=report.json', ...args];
  const result = await node([...nodeArgs, bin, ...flags], folder);
  try {
    return { ...result, ...readReport(folder), folder };
  } catch {
    throw new Error(`Jest wrote no report:\n${result.output}`);
  }
}

export function childJest(files: Files, options: JestOptions = {}) {
  const config = { transform: {}, ...options.config };
  return jestIn(project(files), join(ROOT, 'node_modules/jest/bin/jest.js'), { ...options, config });
}

export type JestResult = Awaited<ReturnType<typeof childJest>>;

export const PRELUDE = `const { stubServer, StubServer } = require('stubwright'); const sleep = (ms) => new Promise((done) => setTimeout(done, ms)); const swallow = (url, init) => fetch(url, init).catch((error) => error);`;
