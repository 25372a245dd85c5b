import type * as LoadLater from '../compat/load-later';
import type * as Copy from '../platform/first-copy';
import type * as Realm from '../platform/realm';

// Jest evaluates this file and the entries beside it anew for each test file. They hold no logic and import nothing.

type Global = typeof globalThis;

if (typeof process === 'undefined' || !process.getBuiltinModule) {
  throw new TypeError(
    "Stubwright runs in Node, and not in Vitest's browser mode. Use the environment jsdom, or stubwright/playwright. " +
      'It needs Node 20.19, or 22.12 or later.',
  );
}

// Under Jest, `require`, `process` and `node:module` are all stand-ins. This is the way past them.
const nodeGlobal = process.getBuiltinModule('node:vm').runInThisContext('globalThis') as Global;
const nodeRequire = nodeGlobal.process.getBuiltinModule('node:module').createRequire(__filename);

/**
 * Loads a built module of this package in Node's own realm, once per process. There msw's ESM-only dependencies load
 * without a transform, and `jest.mock`, `automock`, `resetModules` and fake timers have no reach.
 */
export function load<Module>(path: string): Module {
  const { loadFromFirstCopy } = nodeRequire('#built/platform-first-copy') as typeof Copy;
  loadFromFirstCopy<typeof Realm>('platform/realm').enterRealm(globalThis, require.cache);
  if (!path.startsWith('runners/')) loadFromFirstCopy<typeof LoadLater>('compat/load-later').noteOriginals();
  return loadFromFirstCopy(path);
}
