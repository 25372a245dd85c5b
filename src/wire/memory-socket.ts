import { Socket, type AddressInfo } from 'node:net';
import { TLSSocket, type ConnectionOptions } from 'node:tls';
import { attachIo, noteActivity, type SocketIo } from '../compat/socket-io';
import { addressOf, ipVersion } from '../http/target';
import { afterPendingCallbacks, realNextTick, realSetImmediate } from '../platform/clock';
import { ignore } from '../platform/values';

type Callback = (error?: Error | null) => void;

const FIRST_CLIENT_PORT = 49152;
const CLIENT_PORTS = 16384;

/** One end of a connection that exists only in memory, with back-pressure and idle time-outs as on a real one. */
class MemoryEnd implements SocketIo {
  readonly local: AddressInfo;
  readonly remote: AddressInfo;
  peer!: MemoryEnd;
  bytesRead = 0;
  bytesWritten = 0;
  readonly #socket: Socket;
  readonly #isClient: boolean;
  #hasEnded = false;
  /** The peer's write, which waits until we read. */
  #blockedWrite: Callback | undefined;

  constructor(socket: Socket, isClient: boolean, local: AddressInfo, remote: AddressInfo) {
    this.#socket = socket;
    this.#isClient = isClient;
    this.local = local;
    this.remote = remote;
    attachIo(socket, this);
  }

  write(data: Buffer, done: Callback): void {
    if (this.#socket.connecting) return this.#whenConnected(() => this.write(data, done), done);
    this.bytesWritten += data.length;
    noteActivity(this.#socket);
    // Never in the same tick, or a reply could re-enter the client in the middle of its own write.
    realNextTick(() => this.peer.#receive(data, done));
  }

  read(): void {
    const resume = this.#blockedWrite;
    this.#blockedWrite = undefined;
    resume?.();
  }

  end(done: Callback): void {
    // A turn later, as on a real socket: fetch misses an end that comes in the same tick as the headers.
    realSetImmediate(() => {
      this.peer.#receiveEnd();
      done();
    });
  }

  destroy(): void {
    realNextTick(() => this.read());
    if (this.#isClient) realNextTick(() => this.peer.#socket.destroy());
    else realSetImmediate(() => this.peer.#receiveEnd());
  }

  afterClose(done: () => void): void {
    // As from the kernel, after the ticks in which a client's streams end. Otherwise node:http emits 'close' twice.
    (this.#isClient ? afterPendingCallbacks : realNextTick)(done);
  }

  #whenConnected(resume: () => void, fail: Callback): void {
    const onClose = (): void =>
      fail(
        Object.assign(new Error('Socket closed before the connection was established'), {
          code: 'ERR_SOCKET_CLOSED_BEFORE_CONNECTION',
        }),
      );
    this.#socket.once('close', onClose).once('connect', () => {
      this.#socket.off('close', onClose);
      resume();
    });
  }

  #receive(data: Buffer, done: Callback): void {
    if (this.#socket.destroyed || this.#hasEnded || data.length === 0) return done();
    this.bytesRead += data.length;
    noteActivity(this.#socket);
    this.#blockedWrite = done;
    if (this.#socket.push(data)) this.read();
  }

  #receiveEnd(): void {
    if (this.#socket.destroyed || this.#hasEnded) return;
    this.#hasEnded = true;
    this.#socket.push(null);
    // As Node does at the end of a real socket, so that 'end' fires without a reader.
    this.#socket.read(0);
  }
}

/** Connects `client` in memory, and returns the server's end. `serial` gives each connection a port of its own. */
export function connectInMemory(client: Socket, origin: string, serial: number): Socket {
  const { hostname, port } = addressOf(origin);
  const family = ipVersion(hostname) === 6 ? 'IPv6' : 'IPv4';
  const loopback = family === 'IPv6' ? '::1' : '127.0.0.1';
  const far = { address: ipVersion(hostname) ? hostname : loopback, family, port };
  const near = { address: loopback, family, port: FIRST_CLIENT_PORT + (serial % CLIENT_PORTS) };
  const server = new Socket({ allowHalfOpen: true });
  const clientEnd = new MemoryEnd(client, true, near, far);
  const serverEnd = new MemoryEnd(server, false, far, near);
  clientEnd.peer = serverEnd;
  serverEnd.peer = clientEnd;
  return server;
}

/** A client that offers both protocols gets HTTP/1.1. */
function chooseProtocol(offered: unknown): string | false {
  if (!Array.isArray(offered)) return false;
  return ['http/1.1', 'h2'].find((protocol) => offered.includes(protocol)) ?? false;
}

/** Makes a socket look as one does after a TLS handshake. None takes place, so there is no certificate. */
export function presentAsTls(socket: Socket, { ALPNProtocols, servername }: ConnectionOptions): Socket {
  if (!(socket instanceof TLSSocket)) Object.setPrototypeOf(socket, TLSSocket.prototype);
  return Object.assign(socket, {
    encrypted: true,
    authorized: true,
    authorizationError: null,
    alpnProtocol: chooseProtocol(ALPNProtocols),
    servername: servername || false,
    getProtocol: () => 'TLSv1.3',
    getCipher: () => ({ name: 'TLS_AES_256_GCM_SHA384', standardName: 'TLS_AES_256_GCM_SHA384', version: 'TLSv1.3' }),
    getPeerCertificate: () => ({}),
    getPeerX509Certificate: ignore,
    getSession: ignore,
    isSessionReused: () => false,
    setServername: ignore,
    setSession: ignore,
  });
}

/** Emits what a real socket does as it connects, after the client has had its chance to listen. */
export function announceConnection(socket: Socket, hostname: string | undefined): void {
  Object.assign(socket, { connecting: true });
  afterPendingCallbacks(() => {
    if (socket.destroyed) return;
    Object.assign(socket, { connecting: false, secureConnecting: false });
    if (hostname && !ipVersion(hostname)) socket.emit('lookup', null, socket.remoteAddress, 4, hostname);
    socket.emit('connect');
    socket.emit('ready');
    if (socket instanceof TLSSocket) socket.emit('secureConnect');
  });
}
