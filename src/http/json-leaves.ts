/** A string or a number in JSON text. */
export interface Leaf {
  readonly start: number;
  readonly end: number;
  readonly value: string | number;
  /** The keys that lead to it. An array adds none. */
  readonly keys: readonly string[];
  /** The strings and numbers of the object that it stands in. */
  readonly siblings: ReadonlyMap<string, unknown>;
  /** That object is an item of a list. */
  readonly isInList: boolean;
}

interface Level {
  readonly keys: readonly string[];
  readonly members: Map<string, unknown>;
  readonly isList: boolean;
  key?: string;
}

const TOKEN = /"[^"\\\n]*(?:\\.[^"\\\n]*)*(?:"(\s*:)?|$|(?=\n))|-?\d[\d.eE+-]*|[[\]{}]/g;
const MAX_KEYS = 16;

function unquote(token: string): string {
  try {
    return JSON.parse(token) as string;
  } catch {
    return token.replace(/^"|"$/g, '');
  }
}

/** The leaves of all JSON in `text`, with their places. It may be cut short, or be several documents among other text. */
export function leavesOf(text: string): Leaf[] {
  const leaves: Leaf[] = [];
  const levels: Level[] = [];
  for (const { 0: token, 1: colon, index: start } of text.matchAll(TOKEN)) {
    const level = levels.at(-1);
    const keys = (): readonly string[] =>
      level?.key === undefined ? (level?.keys ?? []) : [...level.keys, level.key].slice(-MAX_KEYS);
    if (token === '{' || token === '[') levels.push({ keys: keys(), members: new Map(), isList: token === '[' });
    else if (token === '}' || token === ']') levels.pop();
    else if (level && colon) level.key = unquote(token.slice(0, -colon.length));
    else if (level) {
      const value = token.startsWith('"') ? unquote(token) : Number(token);
      if (level.key !== undefined) level.members.set(level.key, value);
      leaves.push({
        start,
        end: start + token.length,
        value,
        keys: keys(),
        siblings: level.members,
        isInList: levels.at(-2)?.isList ?? false,
      });
    }
  }
  return leaves;
}
