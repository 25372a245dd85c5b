// The compiler allows extra keys in what a function returns, and suggests only near spellings elsewhere. So each common
// slip is declared with a type that names the fix. The tag strikes it through in an editor's suggestions.

/** A function type, because a method of that name is no slip: only a reply's own keys are read. */
interface DidYouMean<Key> {
  (...args: never): unknown;
  readonly meant?: Key;
}

interface BelongsInTheThirdArgument {
  (...args: never): unknown;
}

export interface ReplySlips {
  /** @deprecated Write `statusCode`. */
  status?: DidYouMean<'statusCode'>;
  /** @deprecated Write `statusCode`. */
  statuscode?: DidYouMean<'statusCode'>;
  /** @deprecated Write `statusText`. */
  statusMessage?: DidYouMean<'statusText'>;
  /** @deprecated Write `headers`. */
  header?: DidYouMean<'headers'>;
  /** @deprecated Write `body`. */
  json?: DidYouMean<'body'>;
  /** @deprecated Write `body`. */
  text?: DidYouMean<'body'>;
  /** @deprecated Write `body`. */
  data?: DidYouMean<'body'>;
  /** @deprecated It belongs in the third argument. */
  times?: BelongsInTheThirdArgument;
  /** @deprecated It belongs in the third argument. */
  required?: BelongsInTheThirdArgument;
}

export interface PatternSlips {
  /** @deprecated Write `url`. */
  path?: DidYouMean<'url'>;
}
