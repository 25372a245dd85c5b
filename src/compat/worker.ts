import Module, { syncBuiltinESMExports } from 'node:module';
import { pathToFileURL } from 'node:url';
import { Script } from 'node:vm';
import threads, { getEnvironmentData, MessagePort, type WorkerOptions } from 'node:worker_threads';
import { replace, undoAll, wrapMethod, type Undo } from '../platform/patch';
import { assume } from './assumption';

// The hook is on the message that tells a new thread what to run, because modules take their own references to Worker.

const KEY = 'stubwright.worker';
/** Marks a message for any older hook, as when the tests themselves run in a child. */
const HOOKED = Symbol.for('stubwright.hooked');
/** What must stay at the start of a script: a hashbang, and 'use strict' after any comments. */
const PROLOGUE = /^(#![^\n]*\n)?((?:\s|\/\/[^\n]*\n|\/\*[^]*?\*\/)*(['"])use strict\3)?/;

interface LoadScript {
  readonly type: 'loadScript';
  /** A path, a URL or source text, as `doEval` says. */
  readonly filename: string;
  readonly doEval: false | string;
  readonly isInternal?: boolean;
  readonly environmentData?: Map<unknown, unknown>;
}

interface WorkerFiles {
  readonly preload: string;
  /** Loads the preload, and calls `runWorkerMain`. */
  readonly main: string;
}

interface Handover<Settings> {
  readonly settings: Settings;
  /** The file that the worker was asked to run. */
  readonly main?: string;
}

/** From Node 22, source text may be a module, whose imports run before its first statement. */
function isScript(source: string): boolean {
  try {
    new Script(source);
    return true;
  } catch {
    return !/^\s*(import|export)\b/m.test(source);
  }
}

function withPreload({ filename, doEval }: LoadScript, { preload, main }: WorkerFiles): string {
  const importing = `import ${JSON.stringify(pathToFileURL(preload).href)};`;
  if (!doEval) return main;
  if (doEval === 'data-url') {
    return `data:text/javascript,${encodeURIComponent(`${importing}import ${JSON.stringify(filename)};`)}`;
  }
  assume(doEval === 'module' || doEval === 'classic', `a worker is a file, a data: URL or source text (${doEval})`);
  const path = JSON.stringify(preload);
  const requiring = `process.getBuiltinModule('node:module').createRequire(${path})(${path});`;
  const first = doEval === 'classic' && isScript(filename) ? requiring : importing;
  // On the same line, so that line numbers hold.
  return filename.replace(PROLOGUE, (prologue) => `${prologue};${first}`);
}

/** Puts the preload in front of a worker's own, which run before its file does. That needs the constructor. */
function precedeOwnPreloads(preload: string): Undo {
  const Worker = new Proxy(threads.Worker, {
    construct(target, args: [unknown, WorkerOptions?], derived): object {
      const [file, options] = args;
      const own = Array.isArray(options?.execArgv) ? options.execArgv : [];
      const hasPreload = own.some((arg) => /^(-r|--require|--import)(=|$)/.test(arg));
      return Reflect.construct(
        target,
        hasPreload ? [file, { ...options, execArgv: ['--require', preload, ...own] }] : args,
        derived,
      ) as object;
    },
  });
  const undo = replace(threads, 'Worker', Worker);
  syncBuiltinESMExports();
  return undoAll([syncBuiltinESMExports, undo]);
}

/** Has each worker for which `settingsFor` gives any load the preload before its own code. */
export function hookWorkers(files: WorkerFiles, settingsFor: (filename: string) => object | undefined): Undo {
  const undo = wrapMethod(MessagePort.prototype, 'postMessage', (args, proceed) => {
    const message = args[0] as LoadScript | undefined;
    const isStart = message?.type === 'loadScript' && 'publicPort' in message && 'doEval' in message;
    if (!isStart || message.isInternal || HOOKED in message) return proceed(args);
    const settings = settingsFor(message.filename);
    if (!settings) return proceed(args);
    const handover: Handover<object> = { settings, main: message.doEval ? undefined : message.filename };
    const environmentData = new Map(message.environmentData).set(KEY, handover);
    return proceed([
      { ...message, filename: withPreload(message, files), environmentData, [HOOKED]: true },
      ...args.slice(1),
    ]);
  });
  return undoAll([undo, precedeOwnPreloads(files.preload)]);
}

/** In a worker, what `hookWorkers` has given it. */
export function workerSettings<Settings>(): Settings | undefined {
  return (getEnvironmentData(KEY) as Handover<Settings> | undefined)?.settings;
}

/** In a worker that has our file in place of its own file, runs that file as Node would have. */
export function runWorkerMain(): void {
  const { main } = getEnvironmentData(KEY) as Handover<unknown>;
  process.argv[1] = main!;
  (Module as unknown as { runMain(path: string): void }).runMain(main!);
}
