import { unescape } from 'node:querystring';
import { visit } from 'jsonc-parser';
import { isSecretName, isSecretQueryName } from '../../http/secret-names';
import { MASK } from './archive';
import { isForm } from './fingerprint';
import { boundaryOf, joinParts, splitParts } from './multipart-parts';

/** A shorter value would be found in text that has nothing to do with it. */
const MIN_ECHO_LENGTH = 8;
const MIN_COOKIE_ECHO_LENGTH = 16;

const QUERY_PAIR = /([?&#;]([^?&#=\s"'<>;]{1,200})=)([^&#\s"'<>\\]+)/g;
const FORM_PAIR = /((?<=^|&)([^&=]+)=)([^&]+)/g;
/** A name and a quoted value, as in GraphQL or in JSON that does not parse, and an XML element. */
const LOOSE_FIELDS = [/(\b([\w-]{1,100})"?\s*:\s*")([^"\n]+)/g, /(<([\w:.-]{1,100})>)([^<]+)/g];
const URL_PASSWORD = /(:\/\/[^:/@\s]*:)([^/@\s]+)(?=@)/g;

export interface RedactorNames {
  /** To mask, besides the usual ones. */
  readonly redact: readonly string[];
  /** Never to mask. */
  readonly keep: readonly string[];
}

/**
 * Masks credentials by name. It also remembers their values, and masks those wherever else they turn up, so text must
 * be given to it twice: once for it to learn, and once for the result.
 */
export class Redactor {
  readonly #verdicts = new Map<string, boolean>();
  readonly #secrets = new Set<string>();

  constructor({ redact, keep }: RedactorNames) {
    for (const name of keep) this.#verdicts.set(name.toLowerCase(), false);
    for (const name of redact) this.#verdicts.set(name.toLowerCase(), true);
  }

  header(name: string, value: string): string {
    if (!this.#isSecret(name)) return this.body(value, '');
    if (/^(set-)?cookie$/i.test(name)) {
      const cookies = /^set/i.test(name) ? /^([^=;]*=)([^;]+)/ : /([^=;]*=)([^;]+)/g;
      return value.replace(cookies, (_, start: string, secret: string) => {
        const isCredential = secret.length >= MIN_COOKIE_ECHO_LENGTH || this.#isSecret(start.slice(0, -1).trim());
        return start + (isCredential ? this.#hide(secret) : MASK);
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

  /** Text of any kind, such as a URL or a page. */
  text(text: string): string {
    let masked = this.#pairs(text, QUERY_PAIR, true).replace(
      URL_PASSWORD,
      (_, start: string, secret: string) => start + this.#hide(secret),
    );
    for (const fields of LOOSE_FIELDS) {
      masked = masked.replace(fields, (all, start: string, name: string, value: string) =>
        this.#isSecret(name) ? start + this.#hide(value) : all,
      );
    }
    for (const secret of this.#secrets) {
      // Not where it stands as a name, or the password "password" would take its own field with it.
      const isName = (end: number, all: string): boolean => all[end] === '=' && this.#isSecret(secret);
      masked = masked.replaceAll(secret, (found, at: number, all: string) =>
        isName(at + found.length, all) ? found : MASK,
      );
    }
    return masked;
  }

  body(text: string, contentType: string): string {
    const boundary = boundaryOf(contentType);
    if (boundary) {
      const parts = splitParts(text, boundary);
      const masked = parts.map((part) => ({
        ...part,
        content: this.#isSecretKey(part.name) ? this.#hide(part.content) : this.body(part.content, ''),
      }));
      return masked.some(({ content }, index) => content !== parts[index]!.content)
        ? joinParts(masked, boundary)
        : text;
    }
    // A form is often sent as plain text, and so is JSON.
    if (isForm(contentType) || /^[\w.%[\]-]+=[^\s=]\S*$/.test(text))
      return this.text(this.#pairs(text, FORM_PAIR, false));
    if (/event-stream|ndjson|jsonl/.test(contentType))
      return this.text(text.replace(/[[{].*/g, (line) => this.#json(line)));
    return /^\s*[[{]/.test(text) ? this.#json(text) : this.text(text);
  }

  /** Edits values in place, so that every other byte stays as it was. */
  #json(text: string): string {
    const pieces: string[] = [];
    let copied = 0;
    let isWellFormed = true;
    visit(text, {
      onError: () => (isWellFormed = false),
      onLiteralValue: (value: unknown, offset, length, _line, _column, path) => {
        const masked = this.#jsonValue(
          value,
          path().filter((key) => typeof key === 'string'),
        );
        if (masked === value) return;
        pieces.push(text.slice(copied, offset), JSON.stringify(masked));
        copied = offset + length;
      },
    });
    const masked = pieces.join('') + text.slice(copied);
    return isWellFormed ? masked : this.text(masked);
  }

  #jsonValue(value: unknown, keys: string[]): unknown {
    if (typeof value !== 'string' && typeof value !== 'number') return value;
    const own = keys.at(-1) ?? '';
    if (this.#isSecret(own)) return this.#hide(String(value));
    if (typeof value === 'number') return this.#secrets.has(String(value)) ? MASK : value;
    // Below a key such as "session", a string may be the secret or a mere status, so its echoes are left alone.
    const isBelowSecret = !this.#verdicts.has(own.toLowerCase()) && keys.some((key) => this.#isSecret(key));
    return isBelowSecret ? value && MASK : this.body(value, '');
  }

  #pairs(text: string, pairs: RegExp, isQuery: boolean): string {
    return text.replace(pairs, (pair, start: string, encodedName: string, encoded: string) => {
      const [name, value] = [encodedName, encoded].map((part) => unescape(part.replaceAll('+', ' '))) as [
        string,
        string,
      ];
      // A short `key` is the name of something, and masking it would make different requests one.
      const isApiKey = isQuery && isSecretQueryName(name) && value.length >= MIN_ECHO_LENGTH;
      if (this.#isSecretKey(name) || (isApiKey && !this.#verdicts.has(name.toLowerCase()))) {
        this.#hide(value);
        return start + this.#hide(encoded);
      }
      // The value may be JSON or a URL in its turn.
      const masked = value === encoded ? value : this.body(value, '');
      return masked === value ? pair : start + encodeURIComponent(masked);
    });
  }

  #isSecretKey(name: string): boolean {
    return this.#verdicts.get(name.toLowerCase()) ?? [name, ...name.split(/[[\].]/)].some((key) => this.#isSecret(key));
  }

  #isSecret(name: string): boolean {
    return this.#verdicts.get(name.toLowerCase()) ?? isSecretName(name);
  }

  #hide(secret: string): string {
    if (secret.length >= MIN_ECHO_LENGTH && !secret.includes(MASK)) {
      this.#secrets.add(secret).add(encodeURIComponent(Buffer.from(secret).toString()));
    }
    return secret && MASK;
  }
}
