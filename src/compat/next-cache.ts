import { define } from '../platform/patch';
import { assume } from './assumption';

// Next.js makes a cache object for each request, and puts it in a global. Its `cacheHandler` stores fetched replies and
// regenerated pages in memory, on disk or in the user's own store, where other tests and later runs would find them.

const GLOBAL = '__incrementalCache';
/** Next.js sets this as it first handles a request that may fetch. */
const HAS_PATCHED_FETCH = Symbol.for('next-patch');

interface CacheHandler {
  get(key: string, context?: { kind?: string; kindHint?: string }): Promise<unknown>;
  set(key: string, value: unknown, context?: { cacheControl?: unknown }): Promise<void>;
  revalidateTag(...args: unknown[]): Promise<void>;
}

const NO_TEST = {};
const stores = new WeakMap<object, Map<string, unknown>>();
const wrappers = new WeakSet<CacheHandler>();

let hasWrapped = false;

/** Stores only in the memory of the present test. What the build has rendered is still read, but no fetched reply is. */
function wrap(real: CacheHandler, currentTest: () => object | undefined): CacheHandler {
  const store = (): Map<string, unknown> => {
    const test = currentTest() ?? NO_TEST;
    return stores.get(test) ?? stores.set(test, new Map()).get(test)!;
  };
  const own: CacheHandler = {
    async get(key, context) {
      const isFetch = /^fetch$/i.test(context?.kind ?? context?.kindHint ?? '');
      return store().get(key) ?? (isFetch ? null : await real.get(key, context));
    },
    set(key, value, context) {
      store().set(key, { value, lastModified: Date.now(), cacheControl: context?.cacheControl });
      return Promise.resolve();
    },
    revalidateTag(...args) {
      store().clear();
      return real.revalidateTag(...args);
    },
  };
  return new Proxy(real, {
    get(_, key): unknown {
      const member: unknown = Reflect.get(Object.hasOwn(own, key) ? own : real, key);
      return typeof member === 'function' ? member.bind(real) : member;
    },
  });
}

/** Gives each test its own part of the cache of Next.js, if that comes to run in this process. */
export function keepNextCacheByTest(currentTest: () => object | undefined): void {
  let latest: { cacheHandler?: CacheHandler } | undefined;
  define(globalThis, GLOBAL, {
    get: () => latest,
    set(cache: typeof latest) {
      latest = cache;
      if (!cache?.cacheHandler || wrappers.has(cache.cacheHandler)) return;
      wrappers.add((cache.cacheHandler = wrap(cache.cacheHandler, currentTest)));
      hasWrapped = true;
    },
  });
}

export function checkNextCache(): void {
  assume(hasWrapped || !Reflect.get(globalThis, HAS_PATCHED_FETCH), `Next.js keeps its cache in ${GLOBAL}`);
}
