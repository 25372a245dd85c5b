import { setOwn } from './values';

export interface Position {
  file: string;
  line: number;
  column: number;
}

/**
 * The JavaScript world that a test file runs in. Jest gives each file its own, while this library is loaded once, in
 * Node's. Values that a test inspects are built from the test's constructors, or `instanceof` and `toStrictEqual`
 * would reject them.
 */
export interface Realm {
  readonly global: typeof globalThis;
  readonly Array: ArrayConstructor;
  readonly Error: ErrorConstructor;
  readonly JSON: JSON;
  readonly Object: ObjectConstructor;
  readonly TypeError: TypeErrorConstructor;
  readonly Uint8Array: Uint8ArrayConstructor;
  /** The CommonJS modules that the test file has loaded. Jest keeps its own for each file. */
  modules?: NodeJS.Dict<NodeJS.Module>;
  /** Set by a runner whose stack traces point into compiled code. */
  mapPosition?: (position: Position) => Position;
}

const realms = new WeakMap<object, Realm>();

function realmOf(global: typeof globalThis): Realm {
  let realm = realms.get(global);
  if (!realm) {
    const { Array, Error, JSON, Object, TypeError, Uint8Array } = global;
    realm = { global, Array, Error, JSON, Object, TypeError, Uint8Array };
    realms.set(global, realm);
  }
  return realm;
}

// Weak, so that a finished test file can be collected.
let current: WeakRef<Realm> | undefined;

/** Called by each entry point as it loads. A process runs one test file at a time, so the last caller is the one. */
export function enterRealm(global: typeof globalThis, modules: Realm['modules']): void {
  current = new WeakRef(Object.assign(realmOf(global), { modules }));
}

export function currentRealm(): Realm {
  return current?.deref() ?? realmOf(globalThis);
}

export function newRecord<Value>(): Record<string, Value> {
  return new (currentRealm().Object)() as Record<string, Value>;
}

export function newArray<Item>(items: Iterable<Item>): Item[] {
  return currentRealm().Array.from(items);
}

/** A plain `Uint8Array` that shows nothing but `bytes`: Node's small buffers are windows on a shared pool. */
export function newBytes(bytes: Uint8Array): Uint8Array {
  const { Uint8Array } = currentRealm();
  return bytes.length === bytes.buffer.byteLength ? new Uint8Array(bytes.buffer) : new Uint8Array(bytes);
}

/** A deep copy of plain objects and arrays, which shares bytes. It loops, since JSON may nest past the stack's depth. */
export function copyData<Data extends object>(data: Data): Data {
  const { Array, Object } = currentRealm();
  const pending: Array<[from: object, to: object]> = [];
  const copy = (value: unknown): unknown => {
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return value;
    const empty = Array.isArray(value) ? new Array<unknown>() : new Object();
    pending.push([value, empty]);
    return empty;
  };
  const root = copy(data) as Data;
  for (let pair = pending.pop(); pair; pair = pending.pop()) {
    const [from, to] = pair as [Record<string, unknown>, Record<string, unknown>];
    for (const key of Object.keys(from)) setOwn(to, key, copy(from[key]));
  }
  return root;
}
