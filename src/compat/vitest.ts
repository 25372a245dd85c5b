import { SourceMap, type SourceMapPayload } from 'node:module';
import type { Position } from '../platform/realm';
import { assume } from './assumption';

/** A test, a describe block or a file. */
export interface Task {
  name: string;
  suite?: Task;
  tasks?: Task[];
  result?: { state?: string; pending?: boolean; errors?: ReadonlyArray<{ message?: string }> };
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

export function isSkipped({ result }: Task): boolean {
  return result?.pending === true || result?.state === 'skip';
}

interface WorkerState {
  evaluatedModules?: { getModuleSourceMapById(id: string): { map: SourceMapPayload } | null | undefined };
}

/** Vitest maps the stack of an error as it prints it, but a line number in a message has to be mapped by us. */
export function toSourcePosition(position: Position): Position {
  const worker = Reflect.get(globalThis, '__vitest_worker__') as WorkerState | undefined;
  const map = worker?.evaluatedModules?.getModuleSourceMapById(position.file.replaceAll('\\', '/'))?.map;
  const origin = map && new SourceMap(map).findOrigin(position.line, position.column);
  return origin && 'lineNumber' in origin ? { ...position, line: origin.lineNumber } : position;
}
