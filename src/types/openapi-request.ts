// What an operation of openapi-typescript's output says of its requests. Version 7 writes `query?: never` for what is
// absent, and earlier ones leave the key out.

import type { AsText, ExpectedJson, ExpectedText } from './expected';

type At<Holder, Key extends string> = Holder extends unknown ? (Key extends keyof Holder ? Holder[Key] : never) : never;

export type JsonType = `${string}json${string}` | '*/*';
type FormType = `application/x-www-form-urlencoded${string}`;

/** Media types with their schemas. */
export type ContentOf<Holder> = NonNullable<At<Holder, 'content'>>;

type OrEmpty<Query> = [Query] extends [never] ? Record<never, never> : Query;
type OwnQuery<Holder> = OrEmpty<NonNullable<At<At<Holder, 'parameters'>, 'query'>>>;

/** The query parameters of the operation, and those of its path that it does not declare again. */
export type DeclaredQuery<PathItem, Operation> = OwnQuery<Operation> &
  Omit<OwnQuery<PathItem>, keyof OwnQuery<Operation>> extends infer Query
  ? { [Key in keyof Query]: Query[Key] }
  : never;

/** `page[size]` and `ids[]` are received as `page` and `ids`. */
type OuterKey<Key> = Key extends `${infer Name}[${string}]` ? Name : Key;

export type ReceivedQuery<Query> = AsText<{
  [Key in keyof Query as OuterKey<Key>]: Key extends OuterKey<Key> ? Query[Key] : unknown;
}>;

export type ExpectedQuery<Query> = [keyof Query] extends [never] ? undefined : ExpectedText<Query> | URLSearchParams;

type RequestContent<Operation> = ContentOf<At<Operation, 'requestBody'>>;

type Decoded<Content> = {
  [Type in keyof Content]-?: Type extends JsonType
    ? Content[Type]
    : Type extends FormType
      ? AsText<Content[Type]>
      : Type extends `text/${string}`
        ? string
        : unknown;
}[keyof Content];

type Expected<Content> = {
  [Type in keyof Content]-?: Type extends JsonType
    ? ExpectedJson<Content[Type]>
    : Type extends FormType
      ? ExpectedText<Content[Type]> | URLSearchParams
      : unknown;
}[keyof Content];

type IfOptional<Operation> = Operation extends { requestBody: object } ? never : undefined;

export type ReceivedBody<Operation> = [RequestContent<Operation>] extends [never]
  ? undefined
  : Decoded<RequestContent<Operation>> | IfOptional<Operation>;

export type ExpectedBody<Operation> = [RequestContent<Operation>] extends [never]
  ? undefined
  : Expected<RequestContent<Operation>>;
