import { addAroundAll, toSourcePosition, type OlderSuiteApi, type SuiteHookAccess, type Task } from '../compat/vitest';
import { Scope } from '../engine/scope';
import { LifeCycle } from './life-cycle';
import { matchers } from './matchers';
import { attachToOlderVitest, type OlderHooks } from './older-vitest';
import { VitestTest } from './vitest-test';

type Around = (run: () => Promise<void>) => Promise<void>;

export interface VitestApi {
  beforeAll: (hook: () => void) => void;
  aroundAll?: (hook: (runFile: () => Promise<void>, fixtures: object, file: Task) => Promise<void>) => void;
  aroundEach?: (hook: (runTest: () => Promise<void>, context: { task: Task }) => Promise<void>) => void;
  TestRunner?: SuiteHookAccess;
  expect: { extend(added: typeof matchers): void; getState(): { testPath?: string } };
}

function suitesIn({ tasks = [] }: Task): Task[] {
  return tasks.flatMap((task) => (task.tasks ? [task, ...suitesIn(task)] : []));
}

/** `older` is given before Vitest 4.1. */
export function attachToVitest(vitest: VitestApi, older: OlderSuiteApi | undefined): void {
  const { beforeAll, expect } = vitest;
  let hasStarted = false;
  const atBlockStart = (callback: () => void): boolean => (hasStarted || beforeAll(callback), !hasStarted);
  const life = new LifeCycle({ path: expect.getState().testPath, atBlockStart });
  expect.extend(matchers);
  life.file.realm.mapPosition = toSourcePosition;
  beforeAll(() => void (hasStarted = true));
  if (older) attachToOlderVitest(life, vitest as unknown as OlderHooks, older);
  else surroundTasks(life, vitest as Required<VitestApi>);
}

function surroundTasks(life: LifeCycle, { aroundAll, aroundEach, TestRunner }: Required<VitestApi>): void {
  const scopes = new WeakMap<Task, Scope>();
  const parentOf = ({ suite }: Task): Scope => (suite && scopes.get(suite)) ?? life.root;

  const aroundSuite =
    (suite: Task): Around =>
    async (runSuite) => {
      const scope = life.open(new Scope('describe', suite.name, parentOf(suite)));
      scopes.set(suite, scope);
      await life.runIn(scope, runSuite).finally(() => life.close(scope));
    };

  // eslint-disable-next-line no-empty-pattern -- Vitest reads this parameter's source for the fixtures that it names
  aroundAll(async (runFile, {}, file) => {
    for (const suite of suitesIn(file)) addAroundAll(TestRunner, suite, aroundSuite(suite));
    try {
      await life.runIn(undefined, runFile);
    } finally {
      await life.afterFile();
    }
  });

  aroundEach(async (runTest, { task }) => {
    const test = new VitestTest(life, task, parentOf(task));
    try {
      await life.runIn(test.scope, runTest);
    } finally {
      await test.end();
    }
  });
}
