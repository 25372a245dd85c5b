import { Scope } from '../engine/scope';
import { realNextTick } from '../platform/clock';
import { wrapMethod } from '../platform/patch';
import { isRecord } from '../platform/values';
import { LifeCycle } from './life-cycle';

interface Context {
  readonly title: string;
  readonly passed: boolean;
  log(text: string): void;
  teardown(callback: () => unknown): void;
}

type Implementation = (t: Context, ...args: unknown[]) => unknown;
type AddHook = (title: string, hook: Implementation) => void;

export interface AvaApi {
  readonly serial: Record<'beforeEach', AddHook> & Record<'afterEach' | 'after', { always: AddHook }>;
}

const HOOK_TITLE = 'Stubwright';
const CONDITIONS = new Set<unknown>(['skipIf', 'runIf']);

/** AVA announces a test's result before its afterEach hooks, so it is verified as its body ends, and again after those. */
class AvaHooks {
  readonly #life = new LifeCycle();
  /** The tests that are running, by title. A hook's title ends with that of its test. */
  readonly #scopes = new Map<string, Scope>();
  readonly #ava: AvaApi;
  #isRegistered = false;

  constructor(ava: AvaApi) {
    this.#ava = ava;
  }

  /** Call it before each declaration. AVA starts one tick after the first, and wants all others by then. */
  register(): void {
    if (this.#isRegistered) return;
    this.#isRegistered = true;
    const life = this.#life;
    const { beforeEach, afterEach, after } = this.#ava.serial;
    const testTitle = ({ title }: Context): string => title.slice(`${HOOK_TITLE} for `.length);
    realNextTick(() => {
      afterEach.always(HOOK_TITLE, (t) => {
        const scope = this.#scopes.get(testTitle(t))!;
        this.#scopes.delete(testTitle(t));
        return life.afterTest(scope);
      });
      after.always(HOOK_TITLE, () => life.afterFile());
    });
    beforeEach(HOOK_TITLE, (t) => {
      life.reset();
      this.#scopes.set(testTitle(t), life.open(new Scope('test', testTitle(t), life.root)));
    });
  }

  /** `chain` is such as `['serial', 'afterEach', 'always']`. */
  wrap(chain: readonly PropertyKey[], implementation: Implementation): Implementation {
    const life = this.#life;
    if (chain.includes('before') || chain.includes('after')) {
      return (...args) => life.runIn(undefined, () => implementation(...args));
    }
    const isHook = chain.includes('beforeEach') || chain.includes('afterEach');
    return (t, ...args) => {
      const scope = isHook ? this.#scopeOfHook(t) : this.#scopes.get(t.title);
      // The first teardown runs last.
      if (scope && !isHook) {
        t.teardown(() => this.#endBody(t, scope, chain.includes('failing')));
        wrapMethod(t, 'teardown', ([callback], proceed) =>
          proceed([typeof callback === 'function' ? () => life.runIn(scope, callback as () => unknown) : callback]),
        );
      }
      return life.runIn(scope, () => implementation(t, ...args));
    };
  }

  async #endBody(t: Context, scope: Scope, isExpectedToFail: boolean): Promise<void> {
    let hasFailed = true;
    try {
      await this.#life.settle(scope);
      this.#life.verify(scope);
      hasFailed = !t.passed;
    } finally {
      const traffic = this.#life.takeTraffic(scope, hasFailed && !isExpectedToFail);
      if (traffic) t.log(traffic);
    }
  }

  #scopeOfHook({ title }: Context): Scope | undefined {
    const ends = Array.from(title.matchAll(/ for /g), ({ index }) => title.slice(index + ' for '.length));
    return ends.map((end) => this.#scopes.get(end)).find(Boolean);
  }
}

/** AVA's `test`, with each test and its hooks in a scope of their own. */
export function attachToAva<Test extends object>(test: Test): Test {
  const hooks = new AvaHooks(test as AvaApi);
  const chained = (link: object, chain: readonly PropertyKey[]): object =>
    // Over a new function, because a proxy may not replace a member that cannot change, as `default` is.
    new Proxy(() => {}, {
      get(_, key): unknown {
        if (key === 'default') return chained(test, []);
        const member: unknown = Reflect.get(link, key);
        const isLink = typeof member === 'function' && Object.hasOwn(link, key) && key !== 'macro';
        return isLink ? chained(member, [...chain, key]) : member;
      },
      apply(_, self, args: unknown[]): unknown {
        // Such as `test.skipIf(false)`, which declares nothing and returns a chain.
        if (CONDITIONS.has(chain.at(-1)))
          return chained(Reflect.apply(link as () => object, self, args) as object, chain.slice(0, -1));
        const index = typeof args[0] === 'string' ? 1 : 0;
        const given = args[index];
        hooks.register();
        if (typeof given === 'function') args[index] = hooks.wrap(chain, given as Implementation);
        if (isRecord(given) && typeof given.exec === 'function') {
          args[index] = { ...given, exec: hooks.wrap(chain, given.exec as Implementation) };
        }
        return Reflect.apply(link as () => unknown, self, args);
      },
    });
  return chained(test, []) as Test;
}
