import type * as Realm from '../platform/realm';

// Jest evaluates this file and the entries beside it anew for each test file. They hold no logic and import nothing.

type Global = typeof globalThis;

// Under Jest, `require`, `process` and `node:module` are all stand-ins. This is the way past them.
const nodeGlobal = process.getBuiltinModule('node:vm').runInThisContext('globalThis') as Global;
const nodeRequire = nodeGlobal.process.getBuiltinModule('node:module').createRequire(__filename);

/**
 * Loads a built module of this package in Node's own realm, once per process. There msw's ESM-only dependencies load
 * without a transform, and `jest.mock`, `automock`, `resetModules` and fake timers have no reach.
 */
export function load<Module>(path: string): Module {
  (nodeRequire('#built/platform-realm') as typeof Realm).enterRealm(globalThis, require.cache);
  return nodeRequire(`#built/${path.replaceAll('/', '-')}`) as Module;
}
