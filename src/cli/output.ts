import { plainText } from '../page/exchange-viewer';

/** A fault in what the user has given the command. It is shown as one line, and the exit code is 2. */
export class UsageError extends Error {}

export function print(text: string): void {
  process.stdout.write(`${plainText(text)}\n`);
}

export function printError(text: string): void {
  process.stderr.write(`stubwright: ${plainText(text)}\n`);
}

/** A stub file's `process.exit(0)` must not pass for a run that went well. */
export function refuseEarlyExit(code: number): void {
  if (code !== 0) return;
  printError('A stub file has ended the process early.');
  process.exitCode = 1;
}

/** Waits for what has been printed to go out. A stub file may have left timers, which must not keep the process. */
export async function exit(code: number): Promise<never> {
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
  process.off('exit', refuseEarlyExit);
  process.exit(code);
}
