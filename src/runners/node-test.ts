import type * as NodeTest from 'node:test';
import { TestRun } from '../engine/test-run';
import { LifeCycle } from './life-cycle';

interface Open {
  readonly run: TestRun;
  /** The names of the tests that share the run. node:test offers no identity to tell concurrent ones apart by. */
  readonly members: Map<object, string>;
}

export function attachToNodeTest({ beforeEach, afterEach }: Pick<typeof NodeTest, 'beforeEach' | 'afterEach'>): void {
  const life = new LifeCycle();
  /** A test, then its subtest, and so on. */
  const stack: Open[] = [];

  beforeEach((context) => {
    const name = (context as NodeTest.TestContext).fullName;
    const innermost = stack.at(-1);
    const isSubtest = [...(innermost?.members.values() ?? [])].some((member) => name.startsWith(`${member} > `));
    if (innermost && !isSubtest) return void innermost.members.set(context, name);
    life.reset();
    const run = new TestRun(name, innermost?.run);
    stack.push({ run, members: new Map([[context, name]]) });
    life.begin(run);
  });

  // A hook that is added only now runs after all of the user's afterEach and t.after hooks.
  afterEach((context) => {
    (context as NodeTest.TestContext).after(async () => {
      const open = stack.find(({ members }) => members.delete(context));
      if (!open || open.members.size > 0) return;
      stack.splice(stack.indexOf(open), 1);
      await life.afterTest(open.run);
    });
  });

  // No hook can be made to follow the user's top-level `after`, but each file has a process of its own.
  process.once('exit', () => {
    try {
      life.closeFile();
    } catch (error) {
      process.stderr.write(`${(error as Error).stack}\n`);
      process.exitCode = 1;
    }
  });
}
