import { SourceMap, type SourceMapPayload } from 'node:module';
import { runInContext } from '../engine/async-context';
import { TestRun } from '../engine/test-run';
import { mapPositionsWith, type Position } from '../platform/call-site';
import { mistake } from '../checks/mistake';
import { LifeCycle } from './life-cycle';
import { matchers } from './matchers';

interface Task {
  name: string;
  suite?: Task;
}

export interface VitestApi {
  aroundAll?: (hook: (runFile: () => Promise<void>) => Promise<void>) => void;
  aroundEach?: (hook: (runTest: () => Promise<void>, context: { task: Task }) => Promise<void>) => void;
  expect: { extend(added: typeof matchers): void };
}

interface WorkerState {
  evaluatedModules?: { getModuleSourceMapById(id: string): { map: SourceMapPayload } | null | undefined };
}

function fullName({ name, suite }: Task): string {
  return suite ? `${fullName(suite)} > ${name}` : name;
}

/** Vitest maps the stack of an error as it prints it, but a line number in a message has to be mapped by us. */
function toSource(position: Position): Position {
  const worker = Reflect.get(globalThis, '__vitest_worker__') as WorkerState | undefined;
  const map = worker?.evaluatedModules?.getModuleSourceMapById(position.file.replaceAll('\\', '/'))?.map;
  const origin = map && new SourceMap(map).findOrigin(position.line, position.column);
  return origin && 'lineNumber' in origin ? { ...position, line: origin.lineNumber } : position;
}

export function attachToVitest({ aroundAll, aroundEach, expect }: VitestApi): void {
  if (!aroundAll || !aroundEach) throw mistake('stubwright/vitest needs Vitest 4.1 or later. Upgrade vitest.');
  const life = new LifeCycle();
  const { file } = life;
  expect.extend(matchers);
  mapPositionsWith(toSource);

  aroundAll(async (runFile) => {
    try {
      await runInContext({ file }, runFile);
    } finally {
      await life.afterFile();
    }
  });

  aroundEach(async (runTest, { task }) => {
    const test = new TestRun(fullName(task));
    life.reset();
    life.begin(test);
    try {
      await runInContext({ file, test }, runTest);
    } finally {
      await life.afterTest(test);
    }
  });
}
