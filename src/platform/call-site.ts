import { relative, resolve, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { currentRealm, type Position } from './realm';
import { isError } from './values';

const OWN_FOLDER = resolve(__dirname, '..') + sep;
const OWN_URL = pathToFileURL(OWN_FOLDER).href;
const POSITION = /^\s+at (?:async )?(?:.*? \()?(.+):(\d+):(\d+)\)?$/;
const FOREIGN = /[\\/]node_modules[\\/]|^node:|^eval /;
const MAX_FRAMES = 5;

/** The frames of a stack trace that are neither ours, a library's nor Node's. */
export function userFrames(stack: unknown): string[] {
  const frames = typeof stack === 'string' ? stack.split('\n') : [];
  return frames
    .filter((frame) => {
      const file = POSITION.exec(frame)?.[1];
      return file && !FOREIGN.test(file) && !file.startsWith(OWN_FOLDER) && !file.startsWith(OWN_URL);
    })
    .slice(0, MAX_FRAMES);
}

/** Whether an error was made by a library or by Node, and not by the user's code. */
export function isInLibrary({ stack = '' }: Error): boolean {
  const top = stack.split('\n').find((frame) => POSITION.test(frame));
  return userFrames(top).length === 0;
}

/** Makes the runner's code frame point at the user's code. */
export function withFrames<Thrown extends Error>(error: Thrown, frames: readonly string[]): Thrown {
  error.stack = [`${error.name}: ${error.message}`, ...frames].join('\n');
  return error;
}

/** Where a call came from. Capturing is cheap; the trace is formatted and source-mapped only when it is read. */
export class CallSite {
  readonly #trace: { stack?: string };

  /** Give the depth of the stack to capture, an error that has one, or for what is defined as data, its place in its file. */
  constructor(from: number | Error | Omit<Position, 'column'>) {
    if (typeof from === 'object') {
      this.#trace = isError(from) ? from : { stack: `    at ${from.file}:${from.line}:1` };
      return;
    }
    const { Error } = currentRealm();
    const limit = Error.stackTraceLimit;
    Error.stackTraceLimit = from;
    this.#trace = new Error();
    Error.stackTraceLimit = limit;
  }

  get frames(): string[] {
    return userFrames(this.#trace.stack);
  }

  /** That of the first of its frames. */
  get position(): Position | undefined {
    const [, name, line, column] = POSITION.exec(this.frames[0] ?? '') ?? [];
    if (!name) return undefined;
    const file = name.startsWith('file:') ? fileURLToPath(name) : name;
    const position = { file, line: Number(line), column: Number(column) };
    return currentRealm().mapPosition?.(position) ?? position;
  }

  /** Such as `test/orders.test.ts:14`. */
  get location(): string | undefined {
    const { position } = this;
    return position && `${relative(process.cwd(), position.file).replaceAll(sep, '/')}:${position.line}`;
  }
}
