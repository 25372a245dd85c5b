import { addNote, hasTimedOut, isSkipped, type Task } from '../compat/vitest';
import { withNote } from '../diagnostics/errors';
import { Scope } from '../engine/scope';
import type { LifeCycle } from './life-cycle';

function fullName({ name, suite }: Task): string {
  return suite?.name && !suite.filepath ? `${fullName(suite)} > ${name}` : name;
}

/** One try of a test, in any version of Vitest. */
export class VitestTest {
  readonly scope: Scope;
  readonly #life: LifeCycle;
  readonly #task: Task;
  /** Those of earlier tries. */
  readonly #earlierErrors: number;

  constructor(life: LifeCycle, task: Task, parent: Scope) {
    life.reset();
    this.scope = life.open(new Scope('test', fullName(task), parent));
    this.#life = life;
    this.#task = task;
    this.#earlierErrors = task.result?.errors?.length ?? 0;
  }

  get hasFailed(): boolean {
    return (this.#task.result?.errors?.length ?? 0) > this.#earlierErrors;
  }

  /** Rejects with what must fail it. */
  async end(): Promise<void> {
    const [life, task, { scope }] = [this.#life, this.#task, this];
    scope.hasTimedOut = hasTimedOut(task, this.#earlierErrors);
    try {
      // Vitest drops the errors of a test that has skipped itself, so its misses go to the file.
      await (isSkipped(task) ? life.settle(scope).then(() => life.abandon(scope)) : life.afterTest(scope));
    } catch (error) {
      throw withNote(error as Error, life.takeTraffic(scope, true));
    }
    addNote(task, life.takeTraffic(scope, this.hasFailed));
  }
}
