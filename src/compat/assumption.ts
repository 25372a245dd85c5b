/** Throws when something private in Node, a runner or a DOM library is no longer as this folder expects. */
export function assume(holds: unknown, what: string): asserts holds {
  if (holds) return;
  throw new Error(
    `Stubwright cannot guard requests here (Node ${process.version}). This no longer holds: ${what}. ` +
      'Upgrade stubwright, or go back to the version of Node, the test runner or the client that worked.',
  );
}

/** The value under the own symbol of this description. */
export function symbolValue(owner: object, description: string): unknown {
  const key = Object.getOwnPropertySymbols(owner).find((symbol) => symbol.description === description);
  return key && Reflect.get(owner, key);
}
