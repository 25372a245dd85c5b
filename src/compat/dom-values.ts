import { Blob } from 'node:buffer';
import type { ReadableStream } from 'node:stream/web';
import { inspect } from 'node:util';
import type { CookieJar } from 'tough-cookie';
import { asBytes, hasMethod, kindOf } from '../platform/values';
import { symbolValue } from './assumption';

// jsdom and happy-dom have classes of their own for Blob, FormData and the like, which Node's fetch does not accept.

export interface AnyBlob {
  readonly size: number;
  readonly type: string;
  readonly name?: string;
  arrayBuffer?(): Promise<ArrayBuffer>;
}

/** The name of a value's web class. happy-dom does not tag all of its own. */
export function webClassOf(value: unknown): string {
  const kind = kindOf(value);
  return kind === 'Object' ? ((value as object).constructor?.name ?? kind) : kind;
}

/** Every web class of Node's says how it is to be inspected, and none of a DOM library's does. */
export function isFromDom(value: unknown): boolean {
  return typeof value === 'object' && value !== null && !(inspect.custom in value);
}

export function isBlob(value: unknown): value is AnyBlob {
  if (typeof value !== 'object' || value === null || !hasMethod(value, 'slice')) return false;
  return /^(Blob|File)$/.test(webClassOf(value)) && typeof (value as AnyBlob).size === 'number';
}

/** Before version 28, jsdom's Blob has no method to read it with, and keeps its state under a symbol. */
export function syncBlobBytes(blob: AnyBlob): Buffer | undefined {
  const state = symbolValue(blob, 'impl') as Record<string, unknown> | undefined;
  return state && asBytes(state._buffer ?? state._bytes);
}

async function bytesOf(part: string | AnyBlob): Promise<Uint8Array> {
  if (typeof part === 'string') return Buffer.from(part);
  return syncBlobBytes(part) ?? new Uint8Array(await part.arrayBuffer!());
}

/** A Blob of Node's whose parts can only be read asynchronously. `fetch` reads `stream()`, and ws `arrayBuffer()`. */
class DeferredBlob extends Blob {
  readonly #parts: ReadonlyArray<string | AnyBlob>;

  constructor(parts: ReadonlyArray<string | AnyBlob>, type: string) {
    super([], { type });
    this.#parts = parts;
    const size = parts.reduce((sum, part) => sum + (typeof part === 'string' ? Buffer.byteLength(part) : part.size), 0);
    Object.defineProperty(this, 'size', { value: size });
  }

  override async arrayBuffer(): Promise<ArrayBuffer> {
    return new Uint8Array(Buffer.concat(await Promise.all(this.#parts.map(bytesOf)))).buffer;
  }

  override stream(): ReadableStream {
    const { ReadableStream } = process.getBuiltinModule('node:stream/web');
    return new ReadableStream({
      type: 'bytes',
      pull: async (controller) => {
        if (this.size > 0) controller.enqueue(new Uint8Array(await this.arrayBuffer()));
        controller.close();
      },
    });
  }
}

/** A Blob that Node's fetch accepts, from text and the Blobs of any library. */
export function joinBlobs(parts: ReadonlyArray<string | AnyBlob>, type: string): Blob {
  const ready = parts.map((part) => (typeof part === 'string' || part instanceof Blob ? part : syncBlobBytes(part)));
  return ready.every((part) => part !== undefined) ? new Blob(ready, { type }) : new DeferredBlob(parts, type);
}

export function toNodeBlob(blob: AnyBlob): Blob {
  return blob instanceof Blob ? blob : joinBlobs([blob], blob.type);
}

/** The jar behind jsdom's `document.cookie` and XMLHttpRequest. Its store calls back at once. */
export function cookieJarOf(document: object): CookieJar | undefined {
  return (symbolValue(document, 'impl') as { _cookieJar?: CookieJar } | undefined)?._cookieJar;
}

/** The emitter through which jsdom logs each failed XMLHttpRequest. */
export function jsdomConsoleOf(global: object): object | undefined {
  return Reflect.get(global, '_virtualConsole') as object | undefined;
}
