import { join } from 'node:path';
import { ROOT, run, scratch, type Files } from '../support/child';

export const INSTALL_MS = 600_000;
/** A Python that has httpx, requests and pytest. */
export const PYTHON = process.env.PYTHON ?? 'python3';

/** Runs a command that must succeed. */
export async function must(command: string, args: string[], cwd: string) {
  const result = await run(command, args, cwd, {}, INSTALL_MS);
  if (result.code !== 0) throw new Error(`${command} ${args.join(' ')} exited with ${result.code}:\n${result.output}`);
  return result;
}

export async function pack() {
  const folder = scratch();
  const { stdout } = await must('npm', ['pack', '--ignore-scripts', '--silent', '--pack-destination', folder], ROOT);
  return join(folder, stdout.trim().split('\n').at(-1));
}

/** A project outside the checkout, with nothing but what it installs. */
export async function install(packages: string[], files: Files) {
  const folder = scratch({ 'package.json': '{}', ...files });
  await must('npm', ['install', '--save-dev', '--prefer-offline', ...packages], folder);
  return folder;
}
