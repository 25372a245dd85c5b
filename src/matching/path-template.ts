import { canonicalPath, decodeCanonical } from '../http/percent-encoding';
import { mistake } from '../checks/mistake';
import { newRecord } from '../platform/realm';
import { escapeRegExp, setOwn } from '../platform/values';

// The usual routers read `/jobs/7:cancel` and `/at/10:30` as having parameters, so path matching is ours.

export interface Segment {
  readonly param: string | undefined;
  /** The literal text after any parameter, split at each `*`. */
  readonly pieces: readonly string[];
}

const PARAM = /^:([A-Za-z_]\w*)/;

export function hasWildcard({ pieces }: Segment): boolean {
  return pieces.length > 1;
}

/** For a segment without a wildcard. */
export function fits({ param, pieces }: Segment, sent: string): boolean {
  return param ? sent.length > pieces[0]!.length && sent.endsWith(pieces[0]!) : sent === pieces[0];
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
  readonly #hasWildcard: boolean;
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
    this.#hasWildcard = this.segments.some(hasWildcard);
  }

  /** The parameters, when the canonical `path` matches. */
  match(path: string): Record<string, string> | undefined {
    const values = this.#hasWildcard ? (this.#regExp ??= this.#compile()).exec(path)?.slice(1) : this.#compare(path);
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

  #compile(): RegExp {
    const sources = this.segments.map(
      ({ param, pieces }) => (param ? '([^/]+)' : '') + pieces.map(escapeRegExp).join('.*'),
    );
    return new RegExp(`^${sources.join('/')}$`, 's');
  }
}
