/** A part of a pattern that allows no extra keys. Made by {@link exact}. */
export class Exact<Value = unknown> {
  readonly value: Value;

  constructor(value: Value) {
    this.value = value;
  }
}

/**
 * Forbids extra keys, at every depth, where a pattern would accept a superset.
 *
 * @example
 * expect(stubServer).toHaveReceived({ body: exact({ name: 'Alice' }) });
 */
export function exact<Value>(value: Value): Exact<Value> {
  return new Exact(value);
}
