import { hasTimedOut, isRunning, isSkipped, wrapTasks, type OlderSuiteApi, type Task } from '../compat/vitest';
import { Scope } from '../engine/scope';
import type { LifeCycle } from './life-cycle';

interface TestContext {
  readonly task: Task;
  onTestFinished(listener: () => Promise<void>): void;
}

export interface OlderHooks {
  beforeAll: (hook: (file: Task) => void) => void;
  afterAll: (hook: () => Promise<void>) => void;
}

export function fullName({ name, suite }: Task): string {
  return suite?.name && !suite.filepath ? `${fullName(suite)} > ${name}` : name;
}

/** Before 4.1, Vitest has no hook around a test or a suite, so each of their functions is wrapped. */
export function attachToOlderVitest(life: LifeCycle, { beforeAll, afterAll }: OlderHooks, api: OlderSuiteApi): void {
  const scopes = new Map<Task, Scope>();
  const parentOf = ({ suite }: Task): Scope => (suite && scopes.get(suite)) ?? life.root;

  // Vitest 2 runs no hook after a test that has skipped itself.
  const abandonSkipped = (): void => {
    for (const [task, scope] of scopes) if (scope.kind === 'test' && !isRunning(task)) abandon(task);
  };
  const abandon = (task: Task): void => {
    if (scopes.get(task)?.state === 'open') life.abandon(scopes.get(task)!);
    scopes.delete(task);
  };

  const beginTest = (context: TestContext): void => {
    const { task } = context;
    abandon(task);
    abandonSkipped();
    life.reset();
    const test = life.open(new Scope('test', fullName(task), parentOf(task)));
    const earlierErrors = task.result?.errors?.length ?? 0;
    scopes.set(task, test);
    context.onTestFinished(async () => {
      if (test.state !== 'open') return;
      test.hasTimedOut = hasTimedOut(task, earlierErrors);
      await (isSkipped(task) ? life.settle(test).then(() => life.abandon(test)) : life.afterTest(test));
    });
  };

  afterAll(() => life.afterFile());
  beforeAll((file) =>
    wrapTasks(api, file, {
      beginTest,
      enterSuite(suite) {
        abandonSkipped();
        scopes.set(suite, life.open(new Scope('describe', suite.name, parentOf(suite))));
      },
      leaveSuite(suite) {
        abandonSkipped();
        if (scopes.has(suite)) life.close(scopes.get(suite)!);
      },
      runIn: (task, work) => life.runIn(scopes.get(task), work),
    }),
  );
}
