// What an operation of openapi-typescript's output says of its replies.

import type { ContentOf, JsonType } from './openapi-request';
import type { Digit } from './path-params';
import type { ReplyWithBody } from './typed-reply';

type AsNumber<Text> = Text extends `${infer Value extends number}` ? Value : never;
type Range<First extends string> = AsNumber<`${First}${Digit}${Digit}`>;

type ExactStatus<Key> = Key extends number ? Key : AsNumber<Key>;
type RangeStatus<Key> = Key extends `${infer First}${'XX' | 'xx'}` ? Range<First> : never;

/** The statuses that one key of `responses` stands for. A status goes before its range, and that before `default`. */
type StatusOf<Key, Keys> = Key extends 'default'
  ? Exclude<Range<'2' | '3' | '4' | '5'>, ExactStatus<Keys> | RangeStatus<Keys>>
  : ExactStatus<Key> | Exclude<RangeStatus<Key>, ExactStatus<Keys>>;

/** Only JSON is made from data. Any other media type is given as it is sent. */
type RawBody = string | ArrayBuffer | ArrayBufferView | Blob | ReadableStream | AsyncIterable<unknown>;

type BodyFor<Type, Data> = Type extends `${string}${'ndjson' | 'jsonl' | 'json-seq'}${string}`
  ? RawBody
  : Type extends JsonType
    ? Data | (Type extends '*/*' ? RawBody : never)
    : RawBody;

type ReplyBodyOf<Content> = [Content] extends [never]
  ? undefined
  : { [Type in keyof Content]-?: BodyFor<Type, Content[Type]> }[keyof Content];

interface StatusReply<Status extends number, ReplyBody> extends ReplyWithBody<ReplyBody> {
  statusCode: Status;
}

type ReplyFor<Status extends number, Response> = [Status] extends [never]
  ? never
  : StatusReply<Status, ReplyBodyOf<ContentOf<Response>>>;

type RepliesWithStatus<Responses> = {
  [Key in keyof Responses]-?: ReplyFor<Exclude<StatusOf<Key, keyof Responses>, 200>, Responses[Key]>;
}[keyof Responses];

/**
 * The reply whose status may be left out. The compiler explains a wrong reply without a status by the newest type of
 * the union, so this one is made last, and anew for each operation.
 */
type DefaultReply<Responses> = {
  [Key in keyof Responses]-?: 200 extends StatusOf<Key, keyof Responses>
    ? ReplyWithBody<ReplyBodyOf<ContentOf<Responses[Key]>>> & { statusCode?: 200 & StatusOf<Key, keyof Responses> }
    : never;
}[keyof Responses];

/** The fields of a reply, with one member for each declared response. */
export type ReplyFieldsOf<Operation> = Operation extends { responses: infer Responses }
  ? RepliesWithStatus<Responses> | DefaultReply<Responses>
  : never;
