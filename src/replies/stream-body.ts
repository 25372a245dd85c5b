import { PassThrough, type Stream } from 'node:stream';
import { describe, mistake } from '../checks/mistake';
import { asBytes, hasMethod, ignore } from '../platform/values';

/** One pass over a streamed body. Nothing is pulled from the source until `read` is called. */
export interface Chunks {
  /** The next chunk, or `undefined` at the end. */
  read(): Promise<Uint8Array | undefined>;
  cancel(): void;
}

export class StreamBody {
  /** Throws when the source has been used up by an earlier request. */
  readonly open: () => Chunks;
  readonly #source: unknown;

  constructor(open: () => Chunks, source?: unknown) {
    this.open = open;
    this.#source = source;
  }

  /** For the request that has taken it, and may have to wait. An error in the meantime is left for the first read. */
  reserve(): void {
    keepErrorForReader(this.#source);
  }
}

/** The body that a reply function has given for one request. */
export class SingleUseBody extends StreamBody {
  /** Cancels the source, unless it has been opened. */
  readonly discard: () => void;

  constructor(body: StreamBody) {
    let isOpened = false;
    super(() => ((isOpened = true), body.open()));
    body.reserve();
    // A source that an earlier request has used throws, and needs no cancelling.
    this.discard = () => void (isOpened || new Promise((resolve) => resolve(body.open().cancel())).catch(ignore));
  }
}

/** A Node stream raises an uncaught exception if it fails while nothing reads it. Its iterator throws the error later. */
export function keepErrorForReader(source: unknown): void {
  if (isStream(source) && hasMethod(source, 'on')) (source as Stream).on('error', ignore);
}

interface Source {
  next(): IteratorResult<unknown> | Promise<{ done?: boolean; value?: unknown }>;
  cancel(): unknown;
}

const spent = new WeakSet<object>();

export function servedOnce(): TypeError {
  return mistake(
    'A stream serves once, and this one has been used. ' +
      'Make a new one for each request with a reply function: () => ({ body: createStream() }).',
  );
}

function claim(source: object): void {
  if (spent.has(source)) throw servedOnce();
  spent.add(source);
}

export function isStream(value: unknown): boolean {
  return hasMethod(value, Symbol.asyncIterator) || hasMethod(value, 'getReader');
}

/** A stream of Node's oldest kind, which can only be piped, as that of the package form-data. */
export function isPipeOnly(value: unknown): value is Stream {
  return hasMethod(value, 'pipe') && hasMethod(value, 'on') && !isStream(value);
}

function openSource(stream: object): Source {
  if (isPipeOnly(stream)) {
    claim(stream);
    const readable = new PassThrough();
    return openSource(stream.on('error', (error: Error) => readable.destroy(error)).pipe(readable.on('error', ignore)));
  }
  if (hasMethod(stream, 'getReader')) {
    claim(stream);
    const reader = (stream as ReadableStream<unknown>).getReader();
    return { next: () => reader.read(), cancel: () => reader.cancel() };
  }
  const iterator = hasMethod(stream, Symbol.asyncIterator)
    ? (stream as AsyncIterable<unknown>)[Symbol.asyncIterator]()
    : (stream as Iterable<unknown>)[Symbol.iterator]();
  const isNodeStream = hasMethod(stream, 'destroy');
  claim(isNodeStream ? stream : iterator);
  return {
    next: () => iterator.next(),
    // An iterator's `return` waits for the pending read, which on an idle Node stream never ends.
    cancel: () => (isNodeStream ? (stream as { destroy(): unknown }).destroy() : iterator.return?.()),
  };
}

function toChunk(value: unknown): Uint8Array {
  const bytes = typeof value === 'string' ? Buffer.from(value) : asBytes(value);
  if (bytes) return bytes;
  throw mistake(
    `A streamed body yields text or bytes, not ${describe(value)}. Use JSON.stringify(), or sse() for events.`,
  );
}

/** Starts reading a web stream, a Node stream or an iterable. */
export function openChunks(stream: object, convert: (item: unknown) => unknown = (item) => item): Chunks {
  const source = openSource(stream);
  return {
    async read() {
      const result = await source.next();
      return result.done ? undefined : toChunk(convert(result.value));
    },
    // The client has gone, so there is nobody to tell of an error in the source's clean-up.
    cancel: () => void new Promise((resolve) => resolve(source.cancel())).catch(ignore),
  };
}
