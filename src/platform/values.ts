/** The built-in kind of a value (`'Object'`, `'URL'`, `'Blob'`), which holds across realms where `instanceof` fails. */
export function kindOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && kindOf(value) === 'Object';
}

export function isError(value: unknown): value is Error {
  const kind = kindOf(value);
  return kind === 'Error' || kind === 'DOMException' || value instanceof Error;
}

export function isAssertionError(value: unknown): boolean {
  return isError(value) && ('matcherResult' in value || value.name === 'AssertionError');
}

export function hasMethod(value: unknown, name: PropertyKey): boolean {
  return typeof (value as Record<PropertyKey, unknown> | null | undefined)?.[name] === 'function';
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return hasMethod(value, 'then');
}

/** A view of any binary value as bytes, without a copy. */
export function asBytes(value: unknown): Buffer | undefined {
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  return kindOf(value) === 'ArrayBuffer' ? Buffer.from(value as ArrayBuffer) : undefined;
}

/** A replacer: bytes as base64, and a bigint as its digits. A Buffer has become an object by now, so it is read from its holder. */
export function toJsonValue(this: Record<string, unknown>, key: string, value: unknown): unknown {
  return asBytes(this[key])?.toString('base64') ?? (typeof value === 'bigint' ? String(value) : value);
}

export function getOwn<Value>(record: Record<string, Value>, key: string): Value | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}

/** Assignment that stores `__proto__` as data. */
export function setOwn<Value>(record: Record<string, Value>, key: string, value: Value): void {
  if (key !== '__proto__') record[key] = value;
  else Object.defineProperty(record, key, { value, enumerable: true, writable: true, configurable: true });
}

export function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

export function messageOf(thrown: unknown): string {
  return isError(thrown) ? thrown.message : String(thrown);
}

export function ignore(): void {}

const MAX_REMEMBERED = 1000;

/** `compute`, with its latest results kept. They are shared, so none may be changed. */
export function remembering<Result>(compute: (text: string) => Result): (text: string) => Result {
  const results = new Map<string, Result>();
  return (text) => {
    let result = results.get(text);
    if (result !== undefined) return result;
    if (results.size >= MAX_REMEMBERED) results.clear();
    results.set(text, (result = compute(text)));
    return result;
  };
}
