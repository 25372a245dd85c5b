import { SourceMap, type SourceMapPayload } from 'node:module';
import type { Position } from '../platform/realm';
import { assume } from './assumption';

/** A test, a describe block or a file. */
export interface Task {
  name: string;
  suite?: Task;
  /** Only a file has it. */
  filepath?: string;
  tasks?: Task[];
  result?: { state?: string; pending?: boolean; errors?: Array<{ name?: string; message?: string; stack?: string }> };
  retry?: number | { condition?: unknown };
}

export interface SuiteHookAccess {
  getSuiteHooks(suite: never): { aroundAll?: unknown[] };
}

/** Adds the outermost `aroundAll` hook of a describe block that has been collected already. */
export function addAroundAll(runner: SuiteHookAccess, suite: Task, hook: unknown): void {
  const { aroundAll } = runner.getSuiteHooks(suite as never);
  assume(Array.isArray(aroundAll), 'a suite of Vitest has a list of aroundAll hooks');
  aroundAll.unshift(hook);
}

/** The first `earlierErrors` of its errors are those of earlier tries. */
export function hasTimedOut({ result }: Task, earlierErrors: number): boolean {
  return (
    result?.errors?.slice(earlierErrors).some(({ message = '' }) => /^(Test|Hook) timed out in/.test(message)) ?? false
  );
}

/** Ends the report of a test that has failed with `note`. Vitest prints the name of an error, a colon and its message. */
export function addNote({ result, retry }: Task, note: string): void {
  const errors = result?.errors;
  if (!note || !errors) return;
  const [name = '', ...rest] = note.split(':');
  // A condition for a retry is asked about the last error.
  const index = typeof retry === 'object' && retry.condition ? errors.length - 1 : errors.length;
  errors.splice(index, 0, { name, message: rest.join(':'), stack: note });
}

export function isSkipped({ result }: Task): boolean {
  return result?.pending === true || result?.state === 'skip';
}

export function isRunning(task: Task): boolean {
  return task.result?.state === 'run' && !isSkipped(task);
}

type Hook = (...args: never[]) => unknown;

/** What `vitest/suite` has until 4.1. */
export interface OlderSuiteApi {
  getFn(test: Task): Hook | undefined;
  setFn(test: Task, fn: Hook): void;
  getHooks(suite: Task): Record<'beforeAll' | 'afterAll' | 'beforeEach' | 'afterEach', Hook[]>;
}

export interface TaskHooks {
  beginTest: (context: never) => void;
  enterSuite: (suite: Task) => void;
  leaveSuite: (suite: Task) => void;
  runIn: (task: Task, work: () => unknown) => unknown;
}

/** Gives each function of a collected suite its test or suite, and adds the outermost hooks. */
export function wrapTasks(api: OlderSuiteApi, suite: Task, hooks: TaskHooks, isFile = true): void {
  const { beforeAll, afterAll, beforeEach, afterEach } = api.getHooks(suite);
  // A proxy, because Vitest keeps a hook's settings on its function.
  const wrap = (fn: Hook, taskOf: (args: unknown[]) => Task): Hook =>
    new Proxy(fn, {
      apply: (target, self, args) => hooks.runIn(taskOf(args), (): unknown => Reflect.apply(target, self, args)),
    });
  const wrapAll = (list: Hook[], taskOf: (args: unknown[]) => Task): void =>
    list.forEach((fn, index) => (list[index] = wrap(fn, taskOf)));
  for (const list of [beforeEach, afterEach]) wrapAll(list, ([context]) => (context as { task: Task }).task);
  if (isFile) beforeEach.unshift(hooks.beginTest);
  else {
    for (const list of [beforeAll, afterAll]) wrapAll(list, () => suite);
    beforeAll.unshift(() => hooks.enterSuite(suite));
    // By default, the first runs last.
    afterAll.unshift(() => hooks.leaveSuite(suite));
  }
  for (const task of suite.tasks ?? []) {
    const fn = task.tasks ? undefined : api.getFn(task);
    if (fn)
      api.setFn(
        task,
        wrap(fn, () => task),
      );
    if (task.tasks) wrapTasks(api, task, hooks, false);
  }
}

interface WorkerState {
  evaluatedModules?: { getModuleSourceMapById(id: string): { map: SourceMapPayload } | null | undefined };
}

/** Vitest maps the stack of an error as it prints it, but from Vitest 4 we must map a line number in a message. */
export function toSourcePosition(position: Position): Position {
  const worker = Reflect.get(globalThis, '__vitest_worker__') as WorkerState | undefined;
  const id = position.file.replaceAll('\\', '/');
  const map = worker?.evaluatedModules?.getModuleSourceMapById(id)?.map;
  const origin = map && new SourceMap(map).findOrigin(position.line, position.column);
  return origin && 'lineNumber' in origin ? { ...position, line: origin.lineNumber } : position;
}
