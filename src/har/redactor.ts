import { unescape } from 'node:querystring';
import { visit } from 'jsonc-parser';
import { isSecretName, isSecretQueryName } from '../platform/secret-names';
import { MASK } from './archive';
import { isForm } from './fingerprint';
import { boundaryOf, joinParts, splitParts } from './multipart-parts';

/** A shorter value would be found in text that has nothing to do with it. */
const MIN_ECHO_LENGTH = 8;
const MIN_COOKIE_ECHO_LENGTH = 16;

/**
 * Masks credentials by name. It also remembers their values, and masks those wherever else they turn up, so text must
 * be given to it twice: once for it to learn, and once for the result.
 */
export class Redactor {
  readonly #further: Set<string>;
  readonly #secrets = new Set<string>();

  constructor(furtherNames: readonly string[]) {
    this.#further = new Set(furtherNames.map((name) => name.toLowerCase()));
  }

  header(name: string, value: string): string {
    if (/^(set-)?cookie$/i.test(name)) {
      const cookies = /^set/i.test(name) ? /^([^=;]*=)([^;]+)/ : /([^=;]*=)([^;]+)/g;
      return value.replace(cookies, (_, start: string, secret: string) => {
        const isCredential = secret.length >= MIN_COOKIE_ECHO_LENGTH || this.#isSecret(start.slice(0, -1).trim());
        return start + (isCredential ? this.#hide(secret) : MASK);
      });
    }
    if (!this.#isSecret(name)) return this.text(value);
    const scheme = /authorization$/i.test(name) ? (/^\w+ /.exec(value)?.[0] ?? '') : '';
    return scheme + this.#hide(value.slice(scheme.length));
  }

  /** Any text, such as a URL: the queries in it, and values that are known to be secret. */
  text(text: string): string {
    let masked = this.#pairs(text, /([?&#;]([^?&#=\s"'<>;]{1,200})=)([^&#\s"'<>\\]+)/g, isSecretQueryName);
    for (const secret of this.#secrets) masked = masked.replaceAll(secret, MASK);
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
    if (isForm(contentType) || /^[\w.%[\]-]+=\S*$/.test(text))
      return this.text(this.#pairs(text, /((?<=^|&)([^&=]+)=)([^&]+)/g, isSecretName));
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
        if (typeof value !== 'string' && typeof value !== 'number') return;
        const isSecret = path().some((key) => typeof key === 'string' && this.#isSecret(key));
        const masked = isSecret ? this.#hide(String(value)) : typeof value === 'string' ? this.body(value, '') : value;
        if (masked === value) return;
        pieces.push(text.slice(copied, offset), JSON.stringify(masked));
        copied = offset + length;
      },
    });
    const masked = pieces.join('') + text.slice(copied);
    return isWellFormed ? masked : this.text(masked);
  }

  #pairs(text: string, pairs: RegExp, isSecretByDefault: (name: string) => boolean): string {
    return text.replace(pairs, (pair, start: string, name: string, value: string) => {
      if (!this.#isSecretKey(unescape(name), isSecretByDefault)) return pair;
      this.#hide(unescape(value.replaceAll('+', ' ')));
      return start + this.#hide(value);
    });
  }

  #isSecretKey(name: string, isSecretByDefault = isSecretName): boolean {
    return [name, ...name.split(/[[\]]/)].some((key) => this.#isSecret(key, isSecretByDefault));
  }

  #isSecret(name: string, isSecretByDefault = isSecretName): boolean {
    return this.#further.has(name.toLowerCase()) || isSecretByDefault(name);
  }

  #hide(secret: string): string {
    if (secret.length >= MIN_ECHO_LENGTH && !secret.includes(MASK))
      this.#secrets.add(secret).add(encodeURIComponent(Buffer.from(secret).toString()));
    return secret && MASK;
  }
}
