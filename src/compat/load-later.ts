import fs from 'node:fs';
import path from 'node:path';
import { outsideTests } from '../platform/outside-tests';
import { define, undoAll, type Undo } from '../platform/patch';
import { nodeBinding } from './node-binding';

// A library that loads at its first use does so in the middle of a test, which may have mocked what `require` uses, or
// replaced globals that the library would keep for good.

type Property = readonly [owner: object, key: string, descriptor: PropertyDescriptor];

/** From Node 22, a look at one of these globals loads its code, which for some is all of undici. */
const FETCH_GLOBAL = /^(Request|Response|Headers|FormData|WebSocket|EventSource|ReadableStream|Blob|File|\w+Event)$/;
/** The same, and no library of ours keeps one. */
const UNUSED_GLOBAL = /Stream|Strategy|crypto|performance|navigator|storage/i;

function propertiesOf(owner: object, isWanted: (key: string) => boolean = () => true): Property[] {
  const keys = Object.getOwnPropertyNames(owner).filter(isWanted);
  return keys.map((key) => [owner, key, Object.getOwnPropertyDescriptor(owner, key)!]);
}

const AT_START = [
  ...propertiesOf(globalThis, (key) => !FETCH_GLOBAL.test(key) && !UNUSED_GLOBAL.test(key)),
  ...[fs, nodeBinding('fs') ?? {}, path, JSON].flatMap((owner) => propertiesOf(owner)),
];
let originals: Property[] | undefined;
let areMocksOff = false;

/** Adds the globals of fetch, which cost time to look at. A file that imports this package does it then, before any test. */
export function noteOriginals(): Property[] {
  return (originals ??= [...AT_START, ...propertiesOf(globalThis, (key) => FETCH_GLOBAL.test(key))]);
}

function undoChanges(): Undo {
  const undos: Undo[] = [];
  for (const [owner, key, first] of noteOriginals()) {
    const now = Object.getOwnPropertyDescriptor(owner, key);
    const hasChanged = !Object.is(now?.value, first.value) || now?.get !== first.get;
    if (hasChanged && now?.configurable !== false) undos.push(define(owner, key, { ...first, configurable: true }));
  }
  return undoAll(undos);
}

/** Runs `work` outside any test, with the globals, `JSON`, `node:fs` and `node:path` as they were at the start. */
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

/** A function that loads a library at its first call. */
export function loadLater<Library>(name: string): () => Library {
  let library: Library | undefined;
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- an import would load it now
  return () => (library ??= withoutMocks(() => require(name) as Library));
}
