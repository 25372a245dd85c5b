import { wrapMethod } from '../platform/patch';
import { hasMethod } from '../platform/values';
import { assume } from './assumption';

// A Mocha hook that throws ends its whole suite, and a test's result is announced before its afterEach hooks run. So
// the hooks are on Mocha's runner, and all that we use of that is here.

export interface Suite {
  readonly root: boolean;
  readonly title: string;
}

export interface Test {
  readonly timedOut?: boolean;
  isPending(): boolean;
  fullTitle(): string;
}

interface Runner {
  readonly test: Test;
  fail(test: object, error: unknown): void;
  emit(...event: unknown[]): boolean;
}

export interface MochaApi {
  readonly prototype: object;
  readonly Runner: { readonly prototype: object };
  readonly Runnable: { readonly prototype: object };
  readonly Hook: new (title: string) => object;
}

export interface EnteredTest {
  /** Called after the test's last hook. A rejection fails the test. */
  end(): Promise<void>;
  /** Called after that. The text ends the report of its failure. */
  takeNote(hasFailed: boolean): string;
}

export interface MochaHooks {
  /** Test files are about to be loaded or run. It may be called more than once for them. */
  beforeFiles(): void;
  /** A rejection fails the run. */
  afterFiles(): Promise<void>;
  /** Returns the function to call when the suite has ended. */
  enterSuite(suite: Suite): () => void;
  enterTest(test: Test): EnteredTest;
  /** Runs the function of a test or a hook. */
  around(run: () => unknown): unknown;
}

type Done = (...args: unknown[]) => void;

const RESULT_EVENTS = new Set<unknown>(['pass', 'fail', 'pending', 'retry', 'test end']);

/** A copy, so that the user's own error stays as it is. Mocha prints the message, the diff and then the stack. */
function copyWithNote(error: Error, note: string): Error {
  if (!note) return error;
  const { name, message, stack = `${name}: ${message}` } = error;
  const values = Object.entries({ name, message, stack: `${stack}\n\n${note}` });
  return Object.create(Object.getPrototypeOf(error) as object, {
    ...Object.getOwnPropertyDescriptors(error),
    ...Object.fromEntries(values.map(([key, value]) => [key, { value, writable: true, configurable: true }])),
  }) as Error;
}

/** Keeps back what a runner announces of one test, until the test's failure or success is known. */
class HeldResult {
  readonly test: Test;
  readonly entered: EnteredTest;
  readonly events: unknown[][] = [];

  constructor(test: Test, entered: EnteredTest) {
    this.test = test;
    this.entered = entered;
  }

  announce(runner: Runner, failure: Error | undefined): void {
    const [, , own] = this.events.find(([name]) => name === 'fail') ?? [];
    if (failure && own instanceof Error && !own.message.includes(failure.message)) {
      const message = `${own.message}\n\n${failure.message}`;
      Reflect.set(
        own,
        'stack',
        own.stack?.replace(own.message, () => message),
      );
      Reflect.defineProperty(own, 'message', { value: message, writable: true, configurable: true });
    }
    const note = this.entered.takeNote(failure !== undefined || own !== undefined);
    // A beforeEach hook has failed, so the test has not run.
    if (failure && this.events.length === 0) runner.fail(this.test, copyWithNote(failure, note));
    for (const event of this.events) {
      if (failure && event[0] === 'pass') runner.fail(this.test, copyWithNote(failure, note));
      else if (event[0] === 'fail') runner.emit('fail', this.test, copyWithNote(event[2] as Error, note));
      else runner.emit(...event);
    }
  }
}

export function hookMocha({ prototype, Runner, Runnable, Hook }: MochaApi, hooks: MochaHooks): void {
  const methods = ['runSuite', 'hookDown', 'hookUp', 'fail'];
  assume(
    methods.every((name) => hasMethod(Runner.prototype, name)),
    `Mocha's runner has ${methods.join(', ')}`,
  );
  let held: HeldResult | undefined;

  for (const name of ['loadFiles', 'loadFilesAsync']) {
    wrapMethod(prototype, name, (args, proceed) => (hooks.beforeFiles(), proceed(args)));
  }
  wrapMethod(Runnable.prototype, 'run', (args, proceed) => hooks.around(() => proceed(args)));

  wrapMethod<Runner>(Runner.prototype, 'runSuite', (args, proceed, runner) => {
    const [suite, done] = args as [Suite, Done];
    if (!suite.root) {
      const leave = hooks.enterSuite(suite);
      return proceed([suite, (...result: unknown[]) => (leave(), done(...result))]);
    }
    hooks.beforeFiles();
    const failRun = (error: unknown): void =>
      runner.fail(Object.assign(new Hook('"after all" hook: requests outside any test'), { parent: suite }), error);
    return proceed([
      suite,
      (...result: unknown[]) =>
        void hooks
          .afterFiles()
          .catch(failRun)
          .then(() => done(...result)),
    ]);
  });

  wrapMethod<Runner>(Runner.prototype, 'hookDown', (args, proceed, { test }) => {
    held = new HeldResult(test, hooks.enterTest(test));
    return proceed(args);
  });

  wrapMethod(Runner.prototype, 'emit', (args, proceed) =>
    held && RESULT_EVENTS.has(args[0]) && args[1] === held.test ? held.events.push(args) > 0 : proceed(args),
  );

  wrapMethod<Runner>(Runner.prototype, 'hookUp', ([name, given], proceed, runner) => {
    const done = given as Done;
    const afterHooks = (error: unknown, suite: Suite | undefined): void => {
      const result = held;
      // After a hook has failed, Mocha goes on with those of the outer suites.
      if (!result || (error && !suite?.root)) return done(error, suite);
      const announce = (failure?: Error): void => {
        held = undefined;
        result.announce(runner, failure);
        done(error, suite);
      };
      result.entered.end().then(() => announce(), announce);
    };
    return proceed([name, afterHooks]);
  });
}
