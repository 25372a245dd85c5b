import type { IncomingMessage } from 'node:http';
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { resetError } from '../diagnostics/errors';
import { engine } from '../engine/engine';
import { staysInProcess } from '../engine/is-ours';
import { normalOrigin, originOf, splitPath } from '../http/target';
import { ignore } from '../platform/values';
import { ByteRelay } from './byte-relay';
import { Connection, type Connect, type ConnectionOptions } from './connection';
import { awaitFirstBytes, isHttp2Start, isTlsStart } from './first-bytes';
import { Http1Server, refuseMalformed } from './http1';
import { connectThroughProxy } from './http1-upstream';
import { acceptHttp2 } from './http2';
import { connectInMemory } from './memory-socket';
import { PortTunnels } from './port-tunnels';
import type { RealNetwork } from './real-network';
import { acceptSocks, connectThroughSocks } from './socks';
import { splice } from './streams';
import { takeOver } from './take-over';

const REQUEST_LINE = /^[A-Z-]+ \S+ HTTP\/1|^[A-Z-]+ (\/|https?:)/;
const REAL_TLS =
  'Its agent starts TLS through a tls.connect that it saved before Stubwright started. Load Stubwright first.';

/** Out here, since a closure that the server kept would hold its first connection, and with it a test file. */
const isAnyUpgrade = (): boolean => true;

type MemoryOptions = Omit<ConnectionOptions, 'client'>;

/** The connections that clients of this process have in memory. Their first bytes tell the protocols apart. */
export class MemoryConnections {
  /** In the child of a test, the port that gets all that is passed on, in place of the network. */
  relayProxy: string | undefined;
  readonly #network: RealNetwork;
  readonly #bySocket = new WeakMap<Duplex, Connection>();
  readonly #open = new Set<Connection>();
  /** Real sockets that have been taken over, which must close with the connections that stand for them. */
  readonly #takenOver = new WeakMap<Connection, Duplex>();
  readonly #portTunnels = new WeakMap<Connection, PortTunnels>();
  #http1: Http1Server | undefined;
  #opened = 0;

  constructor(network: RealNetwork) {
    this.#network = network;
  }

  /** The connection behind a client's socket, if that is one of ours. */
  of(socket: Duplex): Connection | undefined {
    const connection = this.#bySocket.get(socket);
    return connection?.protocol === 'other' ? undefined : connection;
  }

  /** Connects a socket that has no connection yet to us. */
  open(client: Socket, options: MemoryOptions): Connection {
    const socket = connectInMemory(client, options.endpoint.peer, this.#opened++);
    const connection = new Connection(socket, { ...options, client });
    this.#bySocket.set(client, connection);
    this.#open.add(connection);
    socket.on('close', () => this.#open.delete(connection));
    if (this.relayProxy) this.#portTunnels.set(connection, new PortTunnels(this.#network, this.relayProxy, client));
    this.#awaitFirstBytes(connection);
    return connection;
  }

  /** Redirects an idle real socket to us. What is passed on uses the real connection for as long as that lasts. */
  takeOver(socket: Duplex, { endpoint, unexpected }: MemoryOptions): Connection {
    const client = new Socket();
    let real: Duplex | undefined;
    const connect: Connect = (protocol) => {
      const first = real;
      real = undefined;
      return first && !first.destroyed ? Promise.resolve(first) : endpoint.connect!(protocol);
    };
    const connection = this.open(client, { endpoint: { ...endpoint, connect }, unexpected });
    real = takeOver(socket, client);
    this.#bySocket.set(socket, connection);
    this.#takenOver.set(connection, socket);
    return connection;
  }

  /** Closes the connections that a pool would open anew without anyone noticing. */
  closeIdle(): void {
    for (const connection of this.#open) {
      const isIdle = connection.activeRequests === 0 && !connection.isExpecting;
      if (connection.protocol === 'http/1.1' && isIdle) this.#closeWhenRead(connection);
    }
  }

  /**
   * With `clientsGoOn`, as after a stop without a runner, a reply can still be read, and an HTTP/2 session that has
   * reached its real server goes on reaching it.
   */
  closeAll(clientsGoOn: boolean): void {
    for (const connection of this.#open) {
      if (connection.protocol === 'other' || (clientsGoOn && connection.hasUpstream)) continue;
      if (clientsGoOn) this.#closeWhenRead(connection);
      // Its pool is thrown away with the file. Told of a close, undici would hand Node's clearImmediate() a fake timer
      // that it had kept, and after that Node runs no immediate for any file.
      else if (connection.isInSandbox && connection.activeRequests === 0) this.#open.delete(connection);
      else this.#close(connection);
    }
  }

  #closeWhenRead(connection: Connection): void {
    const { reading, protocol, socket, options } = connection;
    connection.abortExpected();
    if (reading) void reading.then(() => connection.isExpecting || this.#close(connection));
    else if (protocol === 'http/1.1' && options.client!.readableLength + socket.writableLength > 0) socket.end();
    else this.#close(connection);
  }

  #close(connection: Connection): void {
    const client = connection.options.client as Socket;
    this.#open.delete(connection);
    connection.abortExpected();
    // A client that is waiting to connect notices only an error. A pool may be doing that with no request in it.
    const isAwaited = client.connecting && client.listenerCount('connect') + client.listenerCount('secureConnect') > 0;
    const error = isAwaited ? resetError() : undefined;
    if (error && engine.unhandledErrors.isBusy) engine.unhandledErrors.suppress(error, connection);
    for (const socket of [client, this.#takenOver.get(connection)]) socket?.on('error', ignore).destroy(error);
  }

  #awaitFirstBytes(connection: Connection): void {
    connection.protocol = undefined;
    awaitFirstBytes(connection.socket, (start) => {
      this.#redirectToPort(connection);
      this.#accept(connection, start);
    });
  }

  #redirectToPort(connection: Connection): void {
    const tunnels = this.#portTunnels.get(connection);
    const { endpoint, nextOrigin } = connection;
    if (!tunnels || staysInProcess(endpoint.peer, splitPath(nextOrigin, '/'))) return;
    connection.endpoint = {
      ...endpoint,
      connect: tunnels.connectTo(nextOrigin),
      relay: tunnels.onwardsTo(nextOrigin),
      session: undefined,
    };
  }

  #accept(connection: Connection, start: Buffer): void {
    const { socket, endpoint, options, isExpecting } = connection;
    const line = start.toString('latin1', 0, 2000);
    if (isHttp2Start(start)) {
      connection.protocol = 'h2';
      return acceptHttp2(connection, this.#network);
    }
    if (!isExpecting && (start[0] === 4 || start[0] === 5)) {
      return void this.#openSocksTunnel(connection).catch((error: Error) => connection.fail(error));
    }
    if (!isExpecting && !endpoint.isTunnel && options.connectIfNotHttp && !REQUEST_LINE.test(line)) {
      connection.protocol = 'other';
      return void options.connectIfNotHttp(line).then(
        (far) => splice(socket, far),
        (error: Error) => connection.fail(error),
      );
    }
    if (isTlsStart(start)) return void refuseMalformed(connection, undefined, REAL_TLS);
    connection.protocol = 'http/1.1';
    if (!endpoint.relay || !connection.next?.sending) return this.#parse(connection);
    new ByteRelay(connection, () => this.#parse(connection)).start();
  }

  #parse(connection: Connection): void {
    (this.#http1 ??= new Http1Server(this.#openProxyTunnel.bind(this), isAnyUpgrade)).accept(connection);
    connection.socket.resume();
  }

  /** The client takes us for its proxy. What it sends through the tunnel counts by its target. */
  #enterTunnel(connection: Connection, origin: string, connect: Connect): void {
    const { peer } = connection.endpoint;
    connection.endpoint = { origin: this.#network.standIns.restore(origin), peer, connect, isTunnel: true };
    this.#awaitFirstBytes(connection);
  }

  #openProxyTunnel(connection: Connection, message: IncomingMessage, start: Buffer): void {
    const { socket, endpoint } = connection;
    if (connection.isExpecting) connection.takeExpected().request.end();
    socket.write('HTTP/1.1 200 Connection Established\r\n\r\n');
    if (start.length > 0) socket.unshift(start);
    this.#enterTunnel(
      connection,
      normalOrigin(`http://${message.url}`),
      connectThroughProxy(endpoint.connect!, message),
    );
  }

  async #openSocksTunnel(connection: Connection): Promise<void> {
    const tunnel = await acceptSocks(connection.socket);
    const name = this.#network.standIns.nameAt(tunnel.host);
    const resolve = name ? () => this.#network.lookUpIpv4(name) : undefined;
    const connect = connectThroughSocks(connection.endpoint.connect!, tunnel, resolve);
    this.#enterTunnel(connection, originOf('http:', tunnel.host, tunnel.port), connect);
  }
}
