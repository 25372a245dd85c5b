import { canonicalPath, decodeCanonical } from '../http/percent-encoding';
import { mistake } from '../platform/mistake';
import { newRecord } from '../platform/realm';
import { setOwn } from '../platform/values';

// The usual routers read `/jobs/7:cancel` and `/at/10:30` as having parameters, so path matching is ours.

export interface Segment {
  readonly param: string | undefined;
  /** The literal text after any parameter, split at each `*`. */
  readonly pieces: readonly string[];
}

const PARAM = /^:([A-Za-z_]\w*)/;

export function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

export function hasWildcard({ pieces }: Segment): boolean {
  return pieces.length > 1;
}

function parseSegment(text: string): Segment {
  const param = text.startsWith(':') ? PARAM.exec(text)?.[1] : undefined;
  const rest = param ? text.slice(param.length + 1) : text;
  // Decoded after splitting, so that %2A and %3A stand for the literal characters.
  return { param, pieces: rest.includes('*') ? rest.split('*').map(canonicalPath) : [canonicalPath(rest)] };
}

/** A path with `:name` parameters and `*` wildcards. Its first segment is what stands before the first slash. */
export class PathTemplate {
  readonly segments: readonly Segment[];
  readonly #names: string[] = [];
  readonly #literal: string | undefined;
  #regExp: RegExp | undefined;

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
    const isLiteral = this.#names.length === 0 && !this.segments.some(hasWildcard);
    this.#literal = isLiteral ? canonicalPath(text) : undefined;
  }

  /** The parameters, when the canonical `path` matches. */
  match(path: string): Record<string, string> | undefined {
    if (this.#literal !== undefined) return path === this.#literal ? newRecord() : undefined;
    const values = (this.#regExp ??= this.#compile()).exec(path);
    if (!values) return undefined;
    const params = newRecord<string>();
    this.#names.forEach((name, index) => setOwn(params, name, decodeCanonical(values[index + 1]!)));
    return params;
  }

  /** A quick test on the literal segments alone, which compiles nothing. */
  mayMatch(sent: readonly string[]): boolean {
    for (const [index, segment] of this.segments.entries()) {
      if (hasWildcard(segment)) return true;
      if (!segment.param && segment.pieces[0] !== sent[index]) return false;
    }
    return sent.length === this.segments.length;
  }

  #compile(): RegExp {
    const sources = this.segments.map(
      ({ param, pieces }) => (param ? '([^/]+)' : '') + pieces.map(escapeRegExp).join('.*'),
    );
    return new RegExp(`^${sources.join('/')}$`, 's');
  }
}
