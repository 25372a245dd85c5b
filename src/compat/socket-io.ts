import { Socket, type AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import { assume } from './assumption';

type Callback = (error?: Error | null) => void;

interface Write {
  chunk: Buffer | string;
  encoding: BufferEncoding;
}

interface Handle {
  close?(done?: () => void): void;
  /** Under TLS, the handle of the plain socket. */
  _parent?: Handle;
}

interface SocketInternals {
  _handle?: Handle | null;
  _unrefTimer(): void;
}

/** What takes the place of the kernel under a socket. */
export interface SocketIo {
  readonly local: AddressInfo;
  readonly remote: AddressInfo;
  readonly bytesRead: number;
  readonly bytesWritten: number;
  write(data: Buffer, done: Callback): void;
  /** The socket has room for more. */
  read(): void;
  end(done: Callback): void;
  destroy(): void;
  /** Calls back when the socket is to emit 'close'. */
  afterClose(done: () => void): void;
}

export function checkSocketInternals(): void {
  for (const name of ['_unrefTimer', '_writeGeneric', '_getpeername', '_getsockname', '_bytesDispatched']) {
    assume(name in Socket.prototype, `net.Socket has ${name}`);
  }
}

/** A copy, as the kernel makes: the writer may reuse its buffer. */
function copyOf(writes: Write[]): Buffer {
  return Buffer.concat(
    writes.map(({ chunk, encoding }) => (typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk)),
  );
}

/** Makes a socket that has not connected read and write through `io`. */
export function attachIo(socket: Socket, io: SocketIo): void {
  const internals = socket as unknown as SocketInternals;
  // A TLS socket has its handle from the start. With one, Node would read past us.
  internals._handle?.close?.();
  internals._handle = null;
  Object.assign(socket, {
    _read: () => io.read(),
    // Both `_write` and `_writev` come here, and so does a write that has been waiting for the socket to connect.
    _writeGeneric: (isList: boolean, data: Write[] | Write['chunk'], encoding: BufferEncoding, done: Callback) =>
      io.write(copyOf(isList ? (data as Write[]) : [{ chunk: data as Write['chunk'], encoding }]), done),
    _final: (done: Callback) => io.end(done),
    _destroy(error: Error | null, done: Callback) {
      // With a handle, Node emits 'close' once that has closed, and not in the next tick.
      internals._handle = { close: (closed) => io.afterClose(closed!) };
      Socket.prototype._destroy.call(socket, error, done);
      io.destroy();
    },
    _getpeername: () => io.remote,
    _getsockname: () => io.local,
    ref: () => socket,
    unref: () => socket,
    resetAndDestroy: () => socket.destroy(),
  });
  Object.defineProperties(socket, {
    pending: { get: () => socket.connecting },
    bytesRead: { get: () => io.bytesRead },
    _bytesDispatched: { get: () => io.bytesWritten },
  });
}

/** How a stream writes to what is under it, asks that for more, and is given it. */
interface StreamIo {
  write: (chunk: Write['chunk'], encoding: BufferEncoding, done: Callback) => void;
  read: (size: number) => void;
  push: (chunk: Buffer | null) => boolean;
}

/** Comes between a connected socket and what is under it. Returns what the socket had. */
export function replaceIo(socket: Duplex, { write, read, push }: StreamIo): StreamIo {
  const found = { write: socket._write.bind(socket), read: socket._read.bind(socket), push: socket.push.bind(socket) };
  Object.assign(socket, { _write: write, _writev: null, _read: read, push });
  return found;
}

/** For a socket that Node's own `tls.connect` is still setting up. It would take the end for a broken handshake. */
export function skipTlsHandshake(socket: Socket): void {
  queueMicrotask(() => {
    for (const listener of socket.listeners('end')) {
      if (listener.name === 'onConnectEnd') socket.off('end', listener as () => void);
    }
  });
}

/** Restarts the timer of `socket.setTimeout()`. */
export function noteActivity(socket: Duplex): void {
  (socket as Partial<SocketInternals>)._unrefTimer?.();
}

/** A `net.Socket` with nothing under it, as another mocking library makes. It cannot reach the network. */
export function hasNoHandle(socket: Duplex): boolean {
  return socket instanceof Socket && !(socket as unknown as SocketInternals)._handle;
}

export function isUnixSocket(socket: Duplex): boolean {
  let handle = (socket as Partial<SocketInternals>)._handle;
  while (handle?._parent) handle = handle._parent;
  return handle?.constructor.name === 'Pipe';
}

/** The arguments of `net.connect` and `tls.connect` as one object. Node passes `Socket#connect` a list of its own. */
export function connectArguments<Options>(args: unknown[]): { options: Options; listener?: () => void } {
  const given = Array.isArray(args[0]) ? (args[0] as unknown[]) : args;
  const [first, second] = given;
  const listener = given.findLast((arg) => typeof arg === 'function') as (() => void) | undefined;
  const object = given.find((arg): arg is object => typeof arg === 'object' && arg !== null);
  if (first === object) return { options: (object ?? {}) as Options, listener };
  const isPath = typeof first === 'string' && !(Number(first) >= 0);
  const address = isPath ? { path: first } : { port: first, host: typeof second === 'string' ? second : undefined };
  return { options: { ...address, ...object } as Options, listener };
}

/** Servers that began to listen before we were there to see it. There is no public list. */
export function activeHandles(): unknown[] {
  const { _getActiveHandles } = process as { _getActiveHandles?: () => unknown[] };
  assume(_getActiveHandles, 'process has _getActiveHandles');
  return _getActiveHandles.call(process);
}
