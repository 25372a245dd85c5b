import type { ReadableByteStreamController } from 'node:stream/web';
import { otherSideClosed } from '../compat/undici';
import type { LiveRequest } from '../engine/live-request';
import { realSetImmediate } from '../platform/clock';
import type { Undo } from '../platform/patch';
import { ignore } from '../platform/values';
import type { ReplyWriter } from '../wire/incoming-request';
import { onAbort } from './on-abort';

/** About what a socket would hold for a client that does not read. */
const BUFFER_BYTES = 16 * 1024;

/** Writes a streamed reply straight into the body of a `Response`, which fails as that of a real fetch would. */
export class DirectStream implements ReplyWriter {
  readonly body: ReadableStream;
  headersSent = false;
  readonly #signal: AbortSignal | undefined;
  /** Chunks wait here and not in the stream, so that an abort after the last of them still fails the reader. */
  readonly #unread: Uint8Array[] = [];
  #unreadBytes = 0;
  readonly #stopListening: Undo;
  #controller!: ReadableByteStreamController;
  #isReaderWaiting = false;
  #hasEnded = false;
  #onDrain: () => void = ignore;

  constructor(request: LiveRequest, signal: AbortSignal | undefined) {
    const { ReadableStream } = process.getBuiltinModule('node:stream/web');
    this.#signal = signal;
    this.body = new ReadableStream({
      type: 'bytes',
      start: (controller) => void (this.#controller = controller),
      pull: () => ((this.#isReaderWaiting = true), this.#deliver()),
      cancel: () => (this.#finish(), request.end()),
    });
    this.#stopListening = onAbort(signal, () => (this.#fail(signal!.reason), request.end()));
    request.onEnd(() => request.abortError && this.#terminate(request.abortError));
  }

  writeHead(): void {
    this.headersSent = true;
  }

  flush(): void {}

  write(chunk: Uint8Array): boolean {
    // A copy: the source may reuse its buffer, and the stream takes it from its owner.
    if (chunk.length > 0) this.#unread.push(new Uint8Array(chunk));
    this.#unreadBytes += chunk.length;
    this.#deliver();
    return this.#unreadBytes < BUFFER_BYTES;
  }

  onDrain(listener: () => void): void {
    this.#onDrain = listener;
  }

  end(lastChunk: Uint8Array): void {
    this.#hasEnded = true;
    this.write(lastChunk);
  }

  breakOff(): void {
    this.#terminate(otherSideClosed());
  }

  #deliver(): void {
    if (!this.#isReaderWaiting) return;
    if (this.#signal?.aborted) return this.#fail(this.#signal.reason);
    const chunk = this.#unread.shift();
    this.#isReaderWaiting = !chunk && !this.#hasEnded;
    if (chunk) {
      this.#unreadBytes -= chunk.length;
      this.#controller.enqueue(chunk);
      if (this.#unreadBytes === 0) this.#onDrain();
    } else if (this.#hasEnded) {
      this.#finish();
      this.#controller.close();
      this.#controller.byobRequest?.respond(0);
    }
  }

  /** A turn later, as on a socket, so that a reader first gets what has been written. */
  #terminate(cause: Error): void {
    realSetImmediate(() => this.#fail(new TypeError('terminated', { cause })));
  }

  #finish(): void {
    this.#isReaderWaiting = false;
    this.#stopListening();
  }

  #fail(error: unknown): void {
    this.#finish();
    this.#controller.error(error);
  }
}
