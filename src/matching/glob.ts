/** Literal text, or a run of characters. A named run is captured. */
export type Token =
  string | { readonly isCaptured: boolean; readonly mayBeEmpty: boolean; readonly stopsAtSlash: boolean };

export const STAR: Token = { isCaptured: false, mayBeEmpty: true, stopsAtSlash: false };

/** The pieces of text with a `*` between each two. */
export function withStars(pieces: readonly string[]): Token[] {
  return pieces.flatMap((piece, index) => (index === 0 ? [piece] : [STAR, piece]));
}

/** For each position in `text`, whether `token` and then the rest match from there. `rest` says that of the rest. */
function matchesFrom(token: Token, text: string, rest: Uint8Array): Uint8Array {
  const found = new Uint8Array(text.length + 1);
  let canRun = false;
  for (let at = text.length; at >= 0; at--) {
    if (typeof token === 'string') {
      found[at] = Number(rest[at + token.length] === 1 && text.startsWith(token, at));
      continue;
    }
    canRun = at < text.length && !(token.stopsAtSlash && text[at] === '/') && (canRun || rest[at + 1] === 1);
    found[at] = Number(canRun || (token.mayBeEmpty && rest[at] === 1));
  }
  return found;
}

/**
 * The captured runs, if the tokens match all of `text`. Each run is as long as it can be. It takes linear time, where a
 * RegExp with several `.*` may take minutes.
 */
export function matchGlob(tokens: readonly Token[], text: string): string[] | undefined {
  const [first] = tokens;
  if (typeof first === 'string' && !text.startsWith(first)) return undefined;
  const tables: Uint8Array[] = [new Uint8Array(text.length + 1).fill(1, text.length)];
  for (const token of tokens.toReversed()) tables.unshift(matchesFrom(token, text, tables[0]!));
  if (!tables[0]![0]) return undefined;
  const captured: string[] = [];
  let at = 0;
  for (const [index, token] of tokens.entries()) {
    if (typeof token === 'string') {
      at += token.length;
      continue;
    }
    const slash = token.stopsAtSlash ? text.indexOf('/', at) : -1;
    const end = tables[index + 1]!.lastIndexOf(1, slash < 0 ? text.length : slash);
    if (token.isCaptured) captured.push(text.slice(at, end));
    at = end;
  }
  return captured;
}
