import { inspect } from 'node:util';
import { isThenable, kindOf } from '../platform/values';

const FOLLOWED_KINDS = /^(Object|Array|Map|Set|(Async)?Function)$/;

/**
 * Stands for what a default handler set has returned in the test that is running, whichever that is by then. So does a
 * member that is read outside any test, as in `const { items } = useDefaults(…)`.
 */
export function currentResult<Result>(read: () => Result, isInTest: () => boolean): Result {
  const first = read();
  if (!FOLLOWED_KINDS.test(kindOf(first)) || isThenable(first)) return first;
  const now = read as () => Record<PropertyKey, unknown>;
  const member = (key: PropertyKey): unknown => {
    const owner = now();
    const value = owner[key];
    // A method may need the private fields of its object, which a proxy has not. Those of an array need none.
    const isMethod = typeof value === 'function' && key !== 'constructor' && !Object.hasOwn(owner, key);
    return isMethod && !Array.isArray(owner) ? value.bind(owner) : value;
  };
  // Empty, since a proxy may not contradict the fixed properties of its target.
  const target = typeof first === 'function' ? () => {} : Array.isArray(first) ? [] : {};
  Object.defineProperty(target, inspect.custom, { value: now, configurable: true });
  return new Proxy(target, {
    get: (_, key) => (isInTest() ? member(key) : currentResult(() => member(key), isInTest)),
    set: (_, key, value) => Reflect.set(now(), key, value),
    deleteProperty: (_, key) => Reflect.deleteProperty(now(), key),
    defineProperty: (_, key, descriptor) => Reflect.defineProperty(now(), key, descriptor),
    has: (_, key) => key in now(),
    ownKeys: () => Reflect.ownKeys(now()),
    getPrototypeOf: () => Reflect.getPrototypeOf(now()),
    getOwnPropertyDescriptor(_, key) {
      const found = Reflect.getOwnPropertyDescriptor(now(), key);
      return found && { ...found, configurable: !Array.isArray(target) || key !== 'length' };
    },
    apply: (_, self, args): unknown => Reflect.apply(read() as () => unknown, self, args),
  }) as Result;
}
