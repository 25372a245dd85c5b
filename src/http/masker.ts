import { unescape } from 'node:querystring';
import { leavesOf } from './json-leaves';
import { KnownSecrets } from './known-secrets';
import { FORM_TYPE, mediaTypeOf } from './media-type';
import { boundaryOf, joinParts, splitParts } from './multipart-parts';
import {
  effectiveName,
  isSecret,
  isSecretName,
  JWT,
  looksRandom,
  replaceBasic,
  SECRET_SHAPES,
  type Field,
} from './secrets';

const QUERY_PAIR = /((?:^|[?&#;\s])([^?&#=\s"'<>;]{1,200})=)([^&#\s"'<>\\;]+)/g;
const FORM_PAIR = /((?<=^|&)([^&=]+)=)([^&]+)/g;
/** A name and its value in text without a structure that we know. */
const LOOSE_FIELDS = [
  // GraphQL, source code, or an attribute.
  /(\b([\w-]{1,100})\\?["']?\s*[:=]\s*\\?")([^"\n\\]+)/g,
  /(\b([\w-]{1,100})["']?\s*[:=]\s*')([^'\n]+)/g,
  /(<([\w:.-]{1,100})(?:\s[^<>]{0,400})?>(?:<!\[CDATA\[)?)((?:(?!\]\]>)[^<])+)/g,
  // A header line, as in STOMP, or YAML.
  /((?:^|\n) *([\w-]{1,100}): ?)([^\s"'{[][^\n\r]*)/g,
  /(name="([^"]{1,100})"\r?\n\r?\n)([^\r\n]+)/g,
  /(\bname="([^"]{1,100})"\s+(?:value|content)=")([^"]+)/g,
];
const MAX_DEPTH = 8;

export interface MaskerOptions {
  readonly mask: string;
  /** A shorter secret is not looked for elsewhere, where it would be found in text that has nothing to do with it. */
  readonly minEchoLength: number;
  /** Names to mask besides the usual ones, or literal secrets. */
  readonly redact?: readonly string[];
  /** Names never to mask. */
  readonly keep?: readonly string[];
}

/** What takes the place of a number, and of the signature of a JWT, whose claims then stay readable. */
export interface MaskStyle {
  readonly number: string;
  readonly keepsClaims: boolean;
}

/**
 * Masks credentials in text, and leaves every other byte as it was. It remembers their values, and masks those wherever
 * else they turn up, so text must be given to it twice: once for it to learn, and once for the result.
 */
export class Masker {
  style: MaskStyle;
  readonly #options: MaskerOptions;
  readonly #verdicts = new Map<string, boolean>();
  readonly #known = new KnownSecrets();
  /** Those of `redact` that have not stood as a name so far. */
  readonly #literals: Set<string>;
  #wholeLiterals = new Set<string>();
  #depth = 0;

  constructor(options: MaskerOptions) {
    const { mask, redact = [], keep = [] } = options;
    this.#options = options;
    this.#literals = new Set(redact);
    this.style = { number: mask, keepsClaims: false };
    for (const name of keep) this.#verdicts.set(name.toLowerCase(), false);
    for (const name of redact) this.#verdicts.set(name.toLowerCase(), true);
  }

  /** Call it between the two passes. A short word that could be a name is masked only where it is a whole value. */
  learnLiterals(): void {
    const mayBeName = (text: string): boolean => /^[A-Za-z_.[\]-]{1,15}\d?$/.test(text) && !/[a-z]{12}/.test(text);
    for (const literal of this.#literals) if (!mayBeName(literal)) this.#known.add(literal, true);
    this.#wholeLiterals = new Set(
      [...this.#literals].filter((literal) => literal.length >= this.#options.minEchoLength),
    );
  }

  header(name: string, value: string): string {
    if (!this.#isSecret({ name, value, place: 'header' })) return this.body(value, '');
    if (/^(set-)?cookie$/i.test(name)) {
      const cookies = /^set/i.test(name) ? /^([^=;]*=)([^;]+)/ : /([^=;]*=)([^;]+)/g;
      return value.replace(cookies, (_, start: string, secret: string) => {
        const isCredential =
          secret.length >= 16 || isSecret({ name: start.slice(0, -1).trim(), value: secret, place: 'pair' });
        return start + (isCredential ? this.#hide(secret) : this.#options.mask);
      });
    }
    const scheme = /authorization$/i.test(name) ? (/^\w+ /.exec(value)?.[0] ?? '') : '';
    if (/^basic $/i.test(scheme)) {
      // An API key may stand as the user, with no password.
      const [user = '', ...password] = Buffer.from(value.slice(scheme.length), 'base64').toString().split(':');
      this.#hide(password.join(':') || user);
    }
    return scheme + this.#hide(value.slice(scheme.length));
  }

  url(url: string): string {
    const masked = this.#text(url);
    return masked.replace(/(?<=\/)[^/?#]+/g, (segment) =>
      this.#wholeLiterals.has(segment) ? this.#options.mask : segment,
    );
  }

  /** Text of any kind. It is read as JSON or as a form if it looks so, whatever its type. */
  body(text: string, contentType: string): string {
    if (this.#wholeLiterals.has(text)) return this.#options.mask;
    if (this.#depth >= MAX_DEPTH) return this.#text(text);
    this.#depth++;
    try {
      const boundary = boundaryOf(contentType);
      if (boundary) return this.#multipart(text, boundary);
      const isForm = mediaTypeOf(contentType) === FORM_TYPE || /^[\w.%[\]-]+=[^\s=;][^\s;]*$/.test(text);
      if (isForm) return this.#text(this.#pairs(text, FORM_PAIR));
      return /^[\s\d)\]}',]*[[{]|^data: ?[[{]/m.test(text) && text.includes('"') ? this.#json(text) : this.#text(text);
    } finally {
      this.#depth--;
    }
  }

  /** Only what it has learnt. */
  echoes(text: string): string {
    return this.#known.replaceIn(text, (secret) => this.#maskOf(secret));
  }

  #multipart(text: string, boundary: string): string {
    const parts = splitParts(text, boundary);
    const masked = parts.map((part) => {
      const { name, content: value } = part;
      return {
        ...part,
        content: this.#isSecret(this.#pairField(name, value)) ? this.#hide(value) : this.body(value, ''),
      };
    });
    return masked.some(({ content }, index) => content !== parts[index]!.content) ? joinParts(masked, boundary) : text;
  }

  #text(text: string): string {
    if (text.length < 4) return this.echoes(text);
    let masked = replaceBasic(text, (secret) => this.#hide(secret));
    for (const shape of SECRET_SHAPES)
      masked = masked.replace(shape, (_, start: string, secret: string) => start + this.#hide(secret));
    if (masked.includes('=')) masked = this.#pairs(masked, QUERY_PAIR);
    for (const fields of /[:=<]/.test(masked) ? LOOSE_FIELDS : []) {
      masked = masked.replace(fields, (all, start: string, name: string, value: string) =>
        value.trim() && this.#isSecret({ name, value, place: 'body' }) ? start + this.#hide(value) : all,
      );
    }
    return this.echoes(masked);
  }

  #json(text: string): string {
    // Between the leaves stand the keys, and any text that is not JSON.
    const between = (piece: string): string =>
      /[=<]|: ?[^\s"{[\]}]{6}/.test(piece) ? this.#text(piece) : this.echoes(piece);
    let [result, copied] = ['', 0];
    for (const { start, end, value, keys, siblings, isInList } of leavesOf(text)) {
      const sibling = (name: string): unknown => siblings.get(name);
      const isHidden = this.#isSecret({
        name: keys.at(-1) ?? '',
        value,
        place: 'body',
        parents: keys.slice(0, -1),
        sibling,
        isInList,
      });
      let token = text.slice(start, end);
      if (typeof value === 'string') {
        const masked = isHidden ? this.#hide(value) : this.body(value, '');
        if (masked !== value) token = JSON.stringify(masked);
      } else if (isHidden || this.#known.has(token)) {
        this.#hide(token);
        token = this.style.number;
      }
      result += between(text.slice(copied, start)) + token;
      copied = end;
    }
    return result + between(text.slice(copied));
  }

  #pairField(name: string, value: string, sibling?: Field['sibling']): Field {
    const keys =
      this.#verdictOf(name) === undefined ? name.split(/[[\].]+/).filter((key) => !/^\d*$/.test(key)) : [name];
    return { name: keys.at(-1) ?? name, value, place: 'pair', parents: keys.slice(0, -1), sibling };
  }

  #pairs(text: string, pairs: RegExp): string {
    const decode = (part: string): string => unescape(part.replaceAll('+', ' '));
    let all: Map<string, string> | undefined;
    const sibling = (name: string): unknown =>
      (all ??= new Map(Array.from(text.matchAll(pairs), ([, , key, value]) => [decode(key!), decode(value!)]))).get(
        name,
      );
    return text.replace(pairs, (pair, start: string, name: string, encoded: string) => {
      const value = decode(encoded);
      if (this.#isSecret(this.#pairField(decode(name), value, sibling)) || this.#wholeLiterals.has(value)) {
        this.#hide(value);
        return start + this.#hide(encoded);
      }
      // The value may be JSON or a URL in its turn.
      const masked = value === encoded && !value.includes('=') ? value : this.body(value, '');
      return masked === value ? pair : start + encodeURIComponent(masked);
    });
  }

  #verdictOf(name: string): boolean | undefined {
    const verdict = this.#verdicts.get(name.toLowerCase());
    if (!verdict) return verdict;
    for (const literal of this.#literals)
      if (literal.toLowerCase() === name.toLowerCase() && !looksRandom(literal)) this.#literals.delete(literal);
    return true;
  }

  /** What the user says of a name holds for it, and for the strings below it. */
  #isSecret(field: Field): boolean {
    const { name, value, parents = [] } = field;
    const names =
      this.#verdicts.size > 0
        ? [name, effectiveName(field), ...(typeof value === 'string' ? parents.toReversed() : [])]
        : [];
    return names.map((one) => this.#verdictOf(one)).find((verdict) => verdict !== undefined) ?? isSecret(field);
  }

  #maskOf(secret: string): string {
    const { mask } = this.#options;
    return this.style.keepsClaims && JWT.exec(secret)?.[0] === secret ? secret.replace(/[^.]*$/, mask) : mask;
  }

  #hide(secret: string): string {
    const { mask, minEchoLength } = this.#options;
    if (secret === '' || secret.endsWith(`.${mask}`)) return secret;
    // A password such as "postgres" is also an ordinary word.
    const isWord = /^[A-Z]?[a-z]{1,11}$/.test(secret) || (isSecretName(secret) && /^[a-z_]+$/.test(secret));
    if (secret.length >= minEchoLength && !isWord && !secret.includes(mask)) this.#known.add(secret);
    return this.#maskOf(secret);
  }
}
