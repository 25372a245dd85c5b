type IsAny<Type> = 0 extends 1 & Type ? true : false;
type Same<A, B> =
  IsAny<A> extends true
    ? false
    : [A, keyof A] extends [B, keyof B]
      ? [B, keyof B] extends [A, keyof A]
        ? true
        : false
      : false;

/** `typeOf(value).is<Type>(true)` compiles only if the value has just that type. */
export declare function typeOf<Actual>(value: Actual): { is<Expected>(verdict: Same<Actual, Expected>): object };
