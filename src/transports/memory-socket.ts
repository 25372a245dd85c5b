import { Socket } from 'node:net';
import { realNextTick, realSetImmediate } from '../platform/clock';

type Callback = (error?: Error | null) => void;

interface Write {
  chunk: Buffer | string;
  encoding: BufferEncoding;
}

const TLS_DETAILS = {
  encrypted: true,
  authorized: true,
  alpnProtocol: 'http/1.1',
  getProtocol: () => 'TLSv1.3',
  getCipher: () => ({ name: 'TLS_AES_256_GCM_SHA384', standardName: 'TLS_AES_256_GCM_SHA384', version: 'TLSv1.3' }),
  getPeerCertificate: () => ({}),
  getSession: () => undefined,
  isSessionReused: () => false,
};

/** One end of a connection that exists only in memory, with back-pressure and idle time-outs as on a real one. */
export class MemorySocket extends Socket {
  #peer!: MemorySocket;
  #port = 0;
  #isClient = false;
  #hasEnded = false;
  /** The peer's write, which waits until we read. */
  #blockedWrite: Callback | undefined;

  static pair(port: number, secure: boolean): { client: MemorySocket; server: MemorySocket } {
    const client = new MemorySocket();
    const server = new MemorySocket({ allowHalfOpen: true });
    client.#peer = server;
    client.#port = port;
    client.#isClient = true;
    server.#peer = client;
    if (secure) Object.assign(client, TLS_DETAILS);
    return { client, server };
  }

  /** Emits what a real socket does as it connects, after the client has had its chance to listen. */
  announce(hostname: string): void {
    Object.assign(this, { connecting: true });
    realNextTick(() => {
      if (this.destroyed) return;
      Object.assign(this, { connecting: false });
      this.emit('lookup', null, this.remoteAddress, 4, hostname);
      this.emit('connect');
      this.emit('ready');
      if ('encrypted' in this) this.emit('secureConnect');
    });
  }

  override ref(): this {
    return this;
  }

  override unref(): this {
    return this;
  }

  /** Node's `remoteAddress`, `remotePort` and `remoteFamily` read this. */
  _getpeername(): object {
    return { address: '127.0.0.1', family: 'IPv4', port: this.#port };
  }

  override _read(): void {
    const resume = this.#blockedWrite;
    this.#blockedWrite = undefined;
    resume?.();
  }

  override _write(chunk: Write['chunk'], encoding: BufferEncoding, done: Callback): void {
    this._writev([{ chunk, encoding }], done);
  }

  override _writev(writes: Write[], done: Callback): void {
    // A copy, as the kernel makes: the writer may reuse its buffer.
    const data = Buffer.concat(
      writes.map(({ chunk, encoding }) => (typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk)),
    );
    this.#noteActivity();
    // Never in the same tick, or a reply could re-enter the client in the middle of its own write.
    realNextTick(() => this.#peer.#receive(data, done));
  }

  override _final(done: Callback): void {
    // A turn later, as on a real socket: fetch misses an end that comes in the same tick as the headers.
    realSetImmediate(() => {
      this.#peer.#receiveEnd();
      done();
    });
  }

  override _destroy(error: Error | null, done: Callback): void {
    super._destroy(error, done);
    realNextTick(() => this._read());
    if (this.#isClient) realNextTick(() => this.#peer.destroy());
    else realSetImmediate(() => this.#peer.#receiveEnd());
  }

  #receive(data: Buffer, done: Callback): void {
    if (this.destroyed || this.#hasEnded || data.length === 0) return done();
    this.#noteActivity();
    this.#blockedWrite = done;
    if (this.push(data)) this._read();
  }

  #receiveEnd(): void {
    if (this.destroyed || this.#hasEnded) return;
    this.#hasEnded = true;
    this.push(null);
    // As Node does at the end of a real socket, so that 'end' fires without a reader.
    this.read(0);
  }

  /** Restarts the timer of `setTimeout`. */
  #noteActivity(): void {
    (this as unknown as { _unrefTimer(): void })._unrefTimer();
  }
}
