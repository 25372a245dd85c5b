export type Undo = () => void;

/** Defines a property, and returns the function that puts back exactly what was there. */
export function define(owner: object, key: PropertyKey, descriptor: PropertyDescriptor): Undo {
  const found = Object.getOwnPropertyDescriptor(owner, key);
  Object.defineProperty(owner, key, { configurable: true, enumerable: found?.enumerable ?? false, ...descriptor });
  return () => {
    if (found) Object.defineProperty(owner, key, found);
    else Reflect.deleteProperty(owner, key);
  };
}

export function replace(owner: object, key: PropertyKey, value: unknown): Undo {
  return define(owner, key, { value, writable: true });
}

/** Routes calls of a method through `around`, which may `proceed` to the original. The method keeps its properties. */
export function wrapMethod<Self = unknown>(
  owner: object,
  key: string,
  around: (args: unknown[], proceed: (args: unknown[]) => unknown, self: Self) => unknown,
): Undo {
  const original = Reflect.get(owner, key) as (...args: unknown[]) => unknown;
  const wrapper = new Proxy(original, {
    apply: (target, self: Self, args: unknown[]) => around(args, (given) => Reflect.apply(target, self, given), self),
  });
  return replace(owner, key, wrapper);
}

export function undoAll(undos: Undo[]): Undo {
  return () => undos.toReversed().forEach((undo) => undo());
}
