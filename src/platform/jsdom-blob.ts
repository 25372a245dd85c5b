import { asBytes } from './values';

/** jsdom keeps the state of each DOM object under a symbol. Node's own classes of the same names have none. */
function stateOf(value: unknown): Record<string, unknown> | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const key = Object.getOwnPropertySymbols(value).find((symbol) => symbol.description === 'impl');
  return key && (Reflect.get(value, key) as Record<string, unknown>);
}

export function isFromJsdom(value: unknown): boolean {
  return stateOf(value) !== undefined;
}

/** The content of a jsdom `Blob` or `File`, which has no public way to be read synchronously. */
export function jsdomBlobBytes(blob: unknown): Buffer | undefined {
  const state = stateOf(blob);
  return state && asBytes(state._buffer ?? state._bytes);
}
