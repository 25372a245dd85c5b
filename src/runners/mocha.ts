import { hookMocha, type MochaApi } from '../compat/mocha';
import { Scope } from '../engine/scope';
import { LifeCycle } from './life-cycle';

/** Without `--parallel`, Mocha loads all files and runs them as one suite, so they count as one file. */
export function attachToMocha(mocha: MochaApi): void {
  let life: LifeCycle | undefined;
  /** The describe blocks and the test that are running, outermost first. */
  const running: Scope[] = [];
  let hasStarted = false;

  const atBlockStart = (callback: () => void): boolean => {
    const { before, suiteSetup } = globalThis as Partial<Record<'before' | 'suiteSetup', (hook: () => void) => void>>;
    const addHook = hasStarted ? undefined : (before ?? suiteSetup);
    addHook?.(callback);
    return addHook !== undefined;
  };
  const open = (kind: Scope['kind'], name: string): Scope => {
    running.push(life!.open(new Scope(kind, name, running.at(-1) ?? life!.root)));
    return running.at(-1)!;
  };

  hookMocha(mocha, {
    beforeFiles: () => void (life ??= new LifeCycle({ atBlockStart })),
    afterFiles: () => life!.afterFile().finally(() => ([life, hasStarted] = [undefined, false])),
    enterSuite({ title }) {
      const scope = open('describe', title);
      return () => {
        running.length = running.indexOf(scope);
        life!.close(scope);
      };
    },
    enterTest(test) {
      life!.reset();
      const scope = open('test', test.fullTitle());
      return {
        end() {
          running.pop();
          scope.hasTimedOut = test.timedOut === true;
          // Mocha cannot fail a test that has skipped itself, so its misses fail the run.
          return test.isPending() ? life!.settle(scope).then(() => life!.abandon(scope)) : life!.afterTest(scope);
        },
        takeNote: (hasFailed) => life!.takeTraffic(scope, hasFailed),
      };
    },
    around(run) {
      hasStarted = true;
      return life ? life.runIn(running.at(-1), run) : run();
    },
  });
}
