import type { Exact } from '../matching/exact';

/** What a pattern may hold in place of any value. */
type ValueCheck<Received> =
  | { asymmetricMatch(actual: unknown): boolean }
  | { readonly '~standard': unknown }
  | ((value: Exclude<Received, undefined>) => unknown);

/** A `Date` or a `URL` stands for its JSON form. */
type TextCheck<Value> = Value extends string ? RegExp | (string extends Value ? Date | URL : never) : never;

type JsonParts<Value> =
  Value extends ReadonlyArray<infer Item>
    ? ReadonlyArray<ExpectedJson<Item>>
    : Value extends object
      ? { [Key in keyof Value]?: ExpectedJson<Value[Key]> }
      : Value | TextCheck<Value>;

/** What a pattern may say of a JSON value: any part of it, with matchers at any depth. */
export type ExpectedJson<Value> = unknown extends Value
  ? unknown
  : JsonParts<Value> | Exact<JsonParts<Value>> | ValueCheck<Value>;

/** A value of a query or a form as it is received. Scalars are text, and a list of one is sent as its item. */
export type AsText<Value> = unknown extends Value
  ? string | string[] | Record<string, string | string[]>
  : Value extends ReadonlyArray<infer Item>
    ? Array<AsText<Item>> | (Item extends object ? never : string)
    : Value extends object
      ? { [Key in keyof Value]: AsText<Value[Key]> }
      : Value extends string | undefined
        ? Value
        : Value extends boolean
          ? `${Value}`
          : string;

type TextParts<Value> =
  Value extends ReadonlyArray<infer Item>
    ? ReadonlyArray<ExpectedText<Item>> | TextParts<Item> | (Item extends object ? never : `${string},${string}`)
    : Value extends object
      ? { [Key in keyof Value]?: ExpectedText<Value[Key]> }
      : Value extends number | boolean
        ? Value | `${Value}` | RegExp
        : Value | TextCheck<Value>;

/** What a pattern may say of a query or a form, where `2` and `'2'` are the same. */
export type ExpectedText<Value> = unknown extends Value
  ? unknown
  : TextParts<Value> | Exact<TextParts<Value>> | ValueCheck<AsText<Value>>;
