import fs from 'node:fs';
import { outsideTests } from '../platform/outside-tests';
import { define, undoAll, type Undo } from '../platform/patch';
import { nodeBinding } from './node-binding';

// A library that loads at its first use does so in the middle of a test, which may have mocked the file system, or
// replaced globals that the library would keep for good.

const AT_START = [globalThis, fs, nodeBinding('fs') ?? {}].map(
  (owner) => [owner, Object.entries(Object.getOwnPropertyDescriptors(owner))] as const,
);

let areMocksOff = false;

function undoChanges(): Undo {
  const undos: Undo[] = [];
  for (const [owner, properties] of AT_START) {
    for (const [key, first] of properties) {
      const now = Object.getOwnPropertyDescriptor(owner, key);
      const hasChanged = !Object.is(now?.value, first.value) || now?.get !== first.get;
      if (hasChanged && now?.configurable !== false) undos.push(define(owner, key, { ...first, configurable: true }));
    }
  }
  return undoAll(undos);
}

/** Runs `work` with the globals and `node:fs` as they were when this package loaded. */
export function withoutMocks<Result>(work: () => Result): Result {
  if (areMocksOff) return work();
  const restore = undoChanges();
  areMocksOff = true;
  try {
    return outsideTests(work);
  } finally {
    areMocksOff = false;
    restore();
  }
}

/** Stands for the exports of a module, which loads when the first is read. The build uses it too. */
export function atFirstRead(load: () => object): object {
  // The exports take the place of the proxy, so that later reads cost nothing.
  const get = (_: object, name: PropertyKey): unknown =>
    Reflect.get(Object.setPrototypeOf(standIn, withoutMocks(load)) as object, name);
  const standIn = Object.create(new Proxy({}, { get })) as object;
  return standIn;
}

/** A function that loads a library at its first call. */
export function loadLater<Library>(name: string): () => Library {
  let library: Library | undefined;
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- an import would load it now
  return () => (library ??= withoutMocks(() => require(name) as Library));
}
