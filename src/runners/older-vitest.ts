import { isRunning, wrapTasks, type OlderSuiteApi, type Task } from '../compat/vitest';
import { Scope } from '../engine/scope';
import type { LifeCycle } from './life-cycle';
import { VitestTest } from './vitest-test';

interface TestContext {
  readonly task: Task;
  onTestFinished(listener: () => Promise<void> | undefined): void;
  onTestFailed(listener: () => Promise<void> | undefined): void;
}

export interface OlderHooks {
  beforeAll: (hook: (file: Task) => void) => void;
  afterAll: (hook: () => Promise<void>) => void;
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
    const test = new VitestTest(life, task, parentOf(task));
    const end = (): Promise<void> | undefined => (test.scope.state === 'open' ? test.end() : undefined);
    scopes.set(task, test.scope);
    // Each kind runs newest first, and onTestFailed last, where the user's must still find the journal.
    context.onTestFinished(() => (test.hasFailed ? undefined : end()));
    context.onTestFailed(end);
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
