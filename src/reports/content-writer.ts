import { MASK } from '../diagnostics/masking';
import { escapeControls, plural } from '../diagnostics/show-value';
import { leavesOf } from '../http/json-leaves';
import type { Masker } from '../http/masker';
import type { MessageLog } from '../http/message-log';
import { boundaryOf } from '../http/multipart-parts';
import { isSecretName } from '../http/secrets';
import { asBytes, isRecord } from '../platform/values';

/** Longer text would bury the rest of a snapshot. */
const MAX_TEXT = 10_000;
const MAX_JSON = 100_000;
const MAX_DEPTH = 100;
const MARKED_NUMBER = /"\\u0000#(-?\d[\d.eE+-]*)"/g;

export const indent = (lines: readonly string[]): string[] => lines.map((line) => line && `  ${line}`);

function showBytes(bytes: Uint8Array): string {
  const hash = process.getBuiltinModule('node:crypto').createHash('sha256').update(bytes).digest('hex');
  return `<${plural(bytes.length, 'byte')}, sha256 ${hash.slice(0, 12)}>`;
}

function isText({ text, bytes }: { text: string; bytes: Uint8Array }): boolean {
  return bytes.length <= MAX_TEXT && !/[\0\ufffd]/.test(text);
}

/** What stands for text that is longer than `maxLength`. */
type Shorten = (text: string, maxLength: number) => string;

const toHash: Shorten = (text) => showBytes(Buffer.from(text));

/** Writes bodies and messages for people to read, masked and without the ignored fields. */
export class ContentWriter {
  readonly #masker: Masker;
  readonly #ignored: ReadonlySet<string>;
  readonly #shorten: Shorten;

  constructor(masker: Masker, ignored: readonly string[], shorten = toHash) {
    this.#shorten = shorten;
    this.#masker = masker;
    this.#ignored = new Set(ignored);
  }

  /** `body` and `text` are as in a recorded request. */
  body({ body, text }: { body: unknown; text: string }, contentType = ''): string[] {
    const boundary = boundaryOf(contentType);
    const unbounded = (content: string): string => (boundary ? content.replaceAll(boundary, 'BOUNDARY') : content);
    const bytes = asBytes(body);
    if (bytes) return [showBytes(boundary ? Buffer.from(unbounded(bytes.toString('latin1')), 'latin1') : bytes)];
    // As it was sent: a form has rules of its own for credentials, which the masker learns of here.
    const masked = this.#masker.body(text, contentType);
    if (body === undefined) return [];
    // JSON counts as such whatever its type, since `fetch` labels a string as plain text.
    const data = parseObject(text) ?? body;
    return typeof data === 'string' ? this.#text(unbounded(masked)) : this.#data(data);
  }

  #message(data: string | Uint8Array): string[] {
    return typeof data === 'string' ? this.body({ body: data, text: data }) : [showBytes(data)];
  }

  messages({ kept, dropped }: MessageLog): string[] {
    const lines = kept.flatMap(({ from, data }) => {
      const [first, ...rest] = this.#message(data);
      return [`${from === 'client' ? '→' : '←'} ${first}`.trimEnd(), ...indent(rest)];
    });
    return dropped > 0 ? [...lines, `… and ${plural(dropped, 'more message')}`] : lines;
  }

  /** A line may be JSON of its own, as in an event stream. */
  #text(masked: string): string[] {
    const withoutIgnored = (line: string): string => {
      const data = this.#ignored.size > 0 && parseObject(line);
      return data ? this.#json(data) : line;
    };
    return this.#lines(masked.replace(/(?<=^|^data: ?)[[{].*/gm, withoutIgnored), MAX_TEXT);
  }

  #data(data: unknown): string[] {
    return this.#lines(this.#masker.body(this.#json(data, 2), 'application/json'), MAX_JSON);
  }

  #lines(text: string, maxLength: number): string[] {
    const shown = text.length > maxLength ? this.#shorten(text, maxLength) : text;
    return escapeControls(shown, '\n\t').replace(/\n+$/, '').split('\n');
  }

  #json(data: unknown, spaces?: number): string {
    return JSON.stringify(this.#plain(data, 0), undefined, spaces).replace(MARKED_NUMBER, '$1');
  }

  #plain(value: unknown, depth: number): unknown {
    if (typeof value === 'bigint') return String(value);
    if (typeof value === 'string' && value.length > MAX_TEXT) return showBytes(Buffer.from(value));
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
      entries
        .filter(([key]) => key !== twice)
        .map(([key, item]) => [key, isRecord(item) && isSecretName(key) ? MASK : this.#plain(item, depth + 1)]),
    );
  }
}

/** A number that parsing would change, such as a 64-bit id, becomes a string with a mark. */
function markNumbers(json: string): string {
  let [result, copied] = ['', 0];
  for (const { start, end, value } of leavesOf(json)) {
    const token = json.slice(start, end);
    if (typeof value === 'string' || String(value) === token) continue;
    result += `${json.slice(copied, start)}"\\u0000#${token}"`;
    copied = end;
  }
  return result + json.slice(copied);
}

function parseObject(text: string): object | undefined {
  try {
    return /^\s*[[{]/.test(text) ? (JSON.parse(markNumbers(text)) as object) : undefined;
  } catch {
    return undefined;
  }
}
