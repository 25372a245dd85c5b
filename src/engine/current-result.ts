import { inspect } from 'node:util';
import { isRecord, isThenable, kindOf } from '../platform/values';

const FOLLOWED_KINDS = /^(Object|Array|Map|Set|(Async)?Function)$/;
const MAX_DEPTH = 8;

/** Plain data with nothing empty in it, such as a fixture. No assertion can pass on it for want of a request. */
function isFilledData(value: unknown, depth = 0): boolean {
  if (typeof value !== 'object' || value === null) return typeof value !== 'function' && Boolean(value);
  const isPlain = isRecord(value) && Object.getPrototypeOf(Object.getPrototypeOf(value) ?? value) === null;
  // A getter has no `value`, and counts as empty.
  const members = isPlain
    ? Object.values(Object.getOwnPropertyDescriptors(value)).map((member): unknown => member.value)
    : /^(Array|Map|Set)$/.test(kindOf(value))
      ? [...(value as unknown[]).values()]
      : [];
  return depth < MAX_DEPTH && members.length > 0 && members.every((member) => isFilledData(member, depth + 1));
}

/**
 * Stands for what a default handler set has returned in the test that is running, whichever that is by then. So does a
 * member that is read outside any test, as in `const { items } = useDefaults(…)`. `isComputed` is for
 * what a getter gives, which is state whatever it holds.
 */
export function currentResult<Result>(read: () => Result, isInTest: () => boolean, isComputed = false): Result {
  const first = read();
  if (!FOLLOWED_KINDS.test(kindOf(first)) || isThenable(first) || (!isComputed && isFilledData(first))) return first;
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
    get(_, key) {
      if (isInTest()) return member(key);
      return currentResult(() => member(key), isInTest, !Reflect.getOwnPropertyDescriptor(now(), key)?.value);
    },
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
