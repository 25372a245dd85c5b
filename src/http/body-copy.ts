/** Chunks are joined at this many, so that a stream of tiny ones costs little more than its bytes. */
const MAX_LOOSE_CHUNKS = 256;

/** The start of a body, up to a limit. It keeps the chunks that it is given, so they must not change. */
export class BodyCopy {
  /** Of the whole body so far. */
  size = 0;
  #limit: number;
  #chunks: Uint8Array[] = [];
  #joined = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  get isWhole(): boolean {
    return this.size <= this.#limit;
  }

  add(chunk: Uint8Array): void {
    const room = this.#limit - this.size;
    this.size += chunk.length;
    if (room <= 0 || chunk.length === 0) return;
    // A part is copied, since a view would keep all of the chunk.
    const kept = chunk.length <= room ? chunk : Buffer.from(chunk.subarray(0, room));
    // Most bodies are one chunk, and a first push() makes room for 17.
    if (this.#chunks.length === 0) this.#chunks = [kept];
    else this.#chunks.push(kept);
    if (this.#chunks.length - this.#joined < MAX_LOOSE_CHUNKS) return;
    this.#chunks.push(Buffer.concat(this.#chunks.splice(this.#joined++)));
  }

  /** A new copy of what is kept, or of its first `max` bytes. */
  bytes(max = Infinity): Buffer {
    return Buffer.concat(this.#chunks, Math.min(this.size, this.#limit, max));
  }

  lowerLimit(limit: number): void {
    if (Math.min(this.size, this.#limit) > limit) [this.#chunks, this.#joined] = [[this.bytes(limit)], 0];
    this.#limit = Math.min(this.#limit, limit);
  }
}
