import { escapeControls, plural } from '../diagnostics/show-value';
import type { Masker } from '../http/masker';
import { boundaryOf } from '../http/multipart-parts';
import { asBytes, isRecord } from '../platform/values';

/** Longer text would bury the rest of a snapshot. */
const MAX_TEXT = 10_000;
const MAX_DEPTH = 100;

function showBytes(bytes: Uint8Array): string {
  const hash = process.getBuiltinModule('node:crypto').createHash('sha256').update(bytes).digest('hex');
  return `<${plural(bytes.length, 'byte')}, sha256 ${hash.slice(0, 12)}>`;
}

function isText({ text, bytes }: { text: string; bytes: Uint8Array }): boolean {
  return bytes.length <= MAX_TEXT && !/[\0\ufffd]/.test(text);
}

/** Writes the bodies and messages of a transcript, masked and without the ignored fields. */
export class ContentWriter {
  readonly #masker: Masker;
  readonly #ignored: ReadonlySet<string>;

  constructor(masker: Masker, ignored: readonly string[]) {
    this.#masker = masker;
    this.#ignored = new Set(ignored);
  }

  /** `body` and `text` are as in a recorded request. */
  body({ body, text }: { body: unknown; text: string }, contentType = ''): string[] {
    const bytes = asBytes(body);
    if (bytes) return [showBytes(bytes)];
    // As it was sent: a form has rules of its own for credentials, which the masker learns of here.
    const masked = this.#masker.body(text, contentType);
    if (typeof body !== 'string') return body === undefined ? [] : this.#data(body);
    const boundary = boundaryOf(contentType);
    return this.#text(text, boundary ? masked.replaceAll(boundary, 'BOUNDARY') : masked);
  }

  message(data: string | Uint8Array): string[] {
    return typeof data === 'string' ? this.#text(data, this.#masker.body(data, '')) : [showBytes(data)];
  }

  /** JSON counts as such whatever its type, since `fetch` labels a string as plain text. */
  #text(text: string, masked: string): string[] {
    const data = parseObject(text);
    if (data) return this.#data(data);
    return masked.length > MAX_TEXT ? [showBytes(Buffer.from(masked))] : toLines(masked);
  }

  #data(data: unknown): string[] {
    return toLines(this.#masker.body(JSON.stringify(this.#plain(data, 0), undefined, 2), 'application/json'));
  }

  #plain(value: unknown, depth: number): unknown {
    if (typeof value === 'bigint') return String(value);
    if (typeof value !== 'object' || value === null) return value;
    if (depth > MAX_DEPTH) return '…';
    const bytes = asBytes(value);
    if (bytes) return showBytes(bytes);
    if (Array.isArray(value)) return value.map((item) => this.#plain(item, depth + 1));
    if (!isRecord(value)) return value;
    const entries = Object.entries(value).filter(([key]) => !this.#ignored.has(key) && key !== '$typeName');
    // A file of a multipart body has its content twice.
    const isFile = 'filename' in value && asBytes(value.bytes) !== undefined;
    const twice = isFile && (isText(value as { text: string; bytes: Uint8Array }) ? 'bytes' : 'text');
    return Object.fromEntries(
      entries.filter(([key]) => key !== twice).map(([key, item]) => [key, this.#plain(item, depth + 1)]),
    );
  }
}

function parseObject(text: string): object | undefined {
  try {
    return /^\s*[[{]/.test(text) ? (JSON.parse(text) as object) : undefined;
  } catch {
    return undefined;
  }
}

function toLines(text: string): string[] {
  return escapeControls(text, '\n\t').replace(/\n+$/, '').split('\n');
}
