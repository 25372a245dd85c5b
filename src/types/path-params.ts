// The compiler's reading of a pattern. It follows `matching/path-template.ts` and `matching/url-spellings.ts`.

type Characters<Text, Found = never> = Text extends `${infer First}${infer Rest}`
  ? Characters<Rest, Found | First>
  : Found;
type Letter = Characters<'abcdefghijklmnopqrstuvwxyz'>;
export type Digit = Characters<'0123456789'>;
export type WordCharacter = Letter | Uppercase<Letter> | Digit | '_';

type SplitName<Text, Name extends string = ''> = Text extends `${infer First extends WordCharacter}${infer Rest}`
  ? SplitName<Rest, `${Name}${First}`>
  : [name: Name, rest: Text];

type SegmentEnd = '' | `/${string}` | `?${string}`;

/** Adds each parameter to `Found`. A `?` that marks no parameter starts the query, and a `#` the fragment. */
type Scan<Text, Found = never> = Text extends `${infer Before}/:${infer After}`
  ? Before extends `${string}${'?' | '#'}${string}`
    ? Found
    : SplitName<After> extends [infer Name, infer Rest]
      ? Name extends '' | `${Digit}${string}`
        ? Scan<Rest, Found>
        : Rest extends `${'?' | '*'}${infer Next extends SegmentEnd}`
          ? Scan<Next, Found | { optional: Name }>
          : Scan<Rest, Found | { required: Name }>
      : never
  : Found;

type Names<Url, Kind extends string> = Extract<Scan<Url>, Record<Kind, string>>[Kind];

/** Text that is not wholly literal, such as `${string}/users`, may have further parameters. */
type OtherParams<Url extends string> =
  Record<never, never> extends Record<Url, true> ? Record<string, string> : unknown;

type Flat<Fields> = Fields extends unknown ? { [Key in keyof Fields]: Fields[Key] } : never;

type OwnParams<Url extends string> = Url extends unknown
  ? Record<Names<Url, 'required'>, string> & Partial<Record<Names<Url, 'optional'>, string>> & OtherParams<Url>
  : never;

/** The parameters of `Url` and of its base, and no others. */
export type PathParams<Url extends string, BaseUrl extends string = ''> = Flat<OwnParams<BaseUrl> & OwnParams<Url>>;

/** The required parameters of `Url`, and any other key. */
export type OpenPathParams<Url extends string> = Record<string, string> &
  (Url extends unknown
    ? [Scan<Url>] extends [never]
      ? unknown
      : Flat<Record<Names<Url, 'required'>, string>>
    : never);
