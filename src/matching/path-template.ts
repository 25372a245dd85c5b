import { canonicalPath, decodeCanonical } from '../http/percent-encoding';
import { mistake } from '../checks/mistake';
import { newRecord } from '../platform/realm';
import { setOwn } from '../platform/values';
import { matchGlob, withStars, type Token } from './glob';

// The usual routers read `/jobs/7:cancel` and `/at/10:30` as having parameters, so path matching is ours.

export interface Segment {
  readonly param: string | undefined;
  /** The literal text after any parameter, split at each `*`. */
  readonly pieces: readonly string[];
  /** Its parameter takes one or more whole segments, as in `:path+`. */
  readonly isRest?: boolean;
}

const PARAM = /^:([A-Za-z_]\w*)/;

export function hasWildcard({ pieces, isRest = false }: Segment): boolean {
  return isRest || pieces.length > 1;
}

/** For a segment without a wildcard. */
export function fits({ param, pieces }: Segment, sent: string): boolean {
  return param ? sent.length > pieces[0]!.length && sent.endsWith(pieces[0]!) : sent === pieces[0];
}

function parseSegment(text: string): Segment {
  const param = text.startsWith(':') ? PARAM.exec(text)?.[1] : undefined;
  const rest = param ? text.slice(param.length + 1) : text;
  if (param && rest === '+') return { param, pieces: [''], isRest: true };
  // Decoded after splitting, so that %2A and %3A stand for the literal characters.
  return { param, pieces: rest.includes('*') ? rest.split('*').map(canonicalPath) : [canonicalPath(rest)] };
}

function tokensOf(segments: readonly Segment[]): Token[] {
  const tokens = segments.flatMap(({ param, pieces, isRest }, index) => [
    index === 0 ? '' : '/',
    param ? { isCaptured: true, mayBeEmpty: false, stopsAtSlash: !isRest } : '',
    ...withStars(pieces),
  ]);
  return tokens.reduce<Token[]>((joined, token) => {
    const last = joined.at(-1);
    return typeof token === 'string' && typeof last === 'string' ? joined.with(-1, last + token) : [...joined, token];
  }, []);
}

/** A path with `:name` parameters and `*` wildcards. Its first segment is what stands before the first slash. */
export class PathTemplate {
  readonly segments: readonly Segment[];
  readonly #names: string[] = [];
  /** Absent without a wildcard. */
  readonly #tokens: Token[] | undefined;

  constructor(text: string, whollyLiteral = false) {
    this.segments = text
      .split('/')
      .map(whollyLiteral ? (piece) => ({ param: undefined, pieces: [canonicalPath(piece)] }) : parseSegment);
    for (const { param } of this.segments) {
      if (param && this.#names.includes(param)) {
        throw mistake(`The pattern '${text}' uses the parameter :${param} twice. Give each its own name.`);
      }
      if (param) this.#names.push(param);
    }
    this.#tokens = this.segments.some(hasWildcard) ? tokensOf(this.segments) : undefined;
  }

  /** The parameters, when the canonical `path` matches. */
  match(path: string): Record<string, string> | undefined {
    const values = this.#tokens ? matchGlob(this.#tokens, path) : this.#compare(path);
    if (!values) return undefined;
    const params = newRecord<string>();
    this.#names.forEach((name, index) => setOwn(params, name, decodeCanonical(values[index]!)));
    return params;
  }

  /** No RegExp, because compiling one costs more than all the rest of a stub's first request. */
  #compare(path: string): string[] | undefined {
    const sent = path.split('/');
    if (sent.length !== this.segments.length) return undefined;
    const values: string[] = [];
    for (const [index, segment] of this.segments.entries()) {
      const text = sent[index]!;
      if (!fits(segment, text)) return undefined;
      if (segment.param) values.push(text.slice(0, text.length - segment.pieces[0]!.length));
    }
    return values;
  }
}
