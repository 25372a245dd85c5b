import type { Digit, WordCharacter } from './path-params';

type WordCharacters<Text, Done extends string = ''> = Text extends `${infer First}${infer Rest}`
  ? WordCharacters<Rest, `${Done}${First extends WordCharacter ? First : '_'}`>
  : Done;

/** `enterprise-team` is `enterprise_team`, and `2fa` is `_2fa`. */
type ParamName<Name> = WordCharacters<Name, Name extends `${Digit}${string}` ? '_' : ''>;

type FirstCharacter<Text> = Text extends `${infer First}${string}` ? First : '';

/** A `:name` starts its segment and ends where its word does. Anywhere else, a parameter can only be a `*`. */
type Spelling<Before, Name, After> = Before extends `${string}/`
  ? FirstCharacter<After> extends WordCharacter
    ? '*'
    : `:${ParamName<Name>}`
  : '*';

/** A spec's `/pets/{id}` as the pattern `/pets/:id`. */
export type PatternOfPath<Path, Done extends string = ''> = Path extends `${infer Before}{${infer Name}}${infer After}`
  ? PatternOfPath<After, `${Done}${Before}${Spelling<Before, Name, After>}`>
  : `${Done}${Path & string}`;
