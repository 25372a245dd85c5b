import { looksRandom } from './secrets';

const PREFIX_LENGTH = 4;
const WORD_CHARACTER = /[A-Za-z\d]/;

/** Secret values, to be found wherever they turn up again. A search takes no longer for there being many. */
export class KnownSecrets {
  /** Whether each counts also inside a longer word. */
  readonly #secrets = new Map<string, boolean>();
  /** The lengths of those with each prefix, longest first. */
  readonly #lengths = new Map<string, number[]>();
  readonly #short: string[] = [];

  add(secret: string, isAnywhere = looksRandom(secret, 8)): void {
    for (const spelling of new Set([secret, encodeURIComponent(Buffer.from(secret).toString())])) {
      this.#secrets.set(spelling, isAnywhere || this.#secrets.get(spelling) === true);
      const prefix = spelling.slice(0, PREFIX_LENGTH);
      const lengths = this.#lengths.get(prefix) ?? [];
      if (spelling.length < PREFIX_LENGTH) this.#short.push(spelling);
      else if (!lengths.includes(spelling.length))
        this.#lengths.set(
          prefix,
          [...lengths, spelling.length].sort((a, b) => b - a),
        );
    }
  }

  has(text: string): boolean {
    return this.#secrets.has(text);
  }

  replaceIn(text: string, maskOf: (secret: string) => string): string {
    let [result, copied] = ['', 0];
    for (let at = 0; at < text.length && this.#lengths.size > 0; at++) {
      const length = this.#lengths.get(text.slice(at, at + PREFIX_LENGTH))?.find((one) => this.#isAt(text, at, one));
      if (!length) continue;
      result += text.slice(copied, at) + maskOf(text.slice(at, at + length));
      copied = at + length;
      at = copied - 1;
    }
    return this.#short.reduce((rest, secret) => rest.replaceAll(secret, maskOf), result + text.slice(copied));
  }

  #isAt(text: string, at: number, length: number): boolean {
    const isAnywhere = at + length <= text.length ? this.#secrets.get(text.slice(at, at + length)) : undefined;
    if (isAnywhere !== false) return isAnywhere === true;
    const startsWord = !WORD_CHARACTER.test(text[at - 1] ?? '') || text[at - 3] === '%';
    return startsWord && !WORD_CHARACTER.test(text[at + length] ?? '');
  }
}
