import { Socket, type TcpNetConnectOpts } from 'node:net';
import tls, { TLSSocket, type ConnectionOptions } from 'node:tls';
import { connectingClient } from '../compat/callers';
import { checkSocketInternals, connectArguments, skipTlsHandshake } from '../compat/socket-io';
import { isOurs } from '../engine/is-ours';
import { addressOf, isLoopback, originOf, splitPath } from '../http/target';
import { afterPendingCallbacks } from '../platform/clock';
import { undoAll, wrapMethod, type Undo } from '../platform/patch';
import { ignore } from '../platform/values';
import type { Connect, Connection } from '../wire/connection';
import { announceConnection, presentAsTls } from '../wire/memory-socket';
import type { Dial } from './client-context';
import type { Clients } from './clients';
import type { OtherSockets } from './other-sockets';

type Options = ConnectionOptions & Partial<TcpNetConnectOpts> & { signal?: AbortSignal };
type Proceed = (args: unknown[]) => unknown;

/** What is to become of one attempt to connect. */
type Plan =
  | { kind: 'real'; peer: string }
  | { kind: 'refused'; error: Error }
  | { kind: 'memory'; peer: string; dial: Dial; isElsewhere: boolean; isUnixSocket: boolean };

/** Swaps the connections of HTTP clients for ones in memory. Their agents and pools run as usual around that. */
export class SocketAdapter {
  readonly #clients: Clients;
  readonly #others: OtherSockets;

  constructor(clients: Clients, others: OtherSockets) {
    this.#clients = clients;
    this.#others = others;
  }

  install(): Undo {
    checkSocketInternals();
    return undoAll([
      wrapMethod<Socket>(Socket.prototype, 'connect', this.#onConnect.bind(this)),
      wrapMethod(tls, 'connect', this.#onTlsConnect.bind(this)),
    ]);
  }

  /** The dial that a connection belongs to. Without one, it is not known to be for HTTP. */
  #findDial(peer: string, { ALPNProtocols }: Options): Dial | undefined {
    const { context } = this.#clients;
    const { hostname, port } = addressOf(peer);
    const known = context.findDial((address) => address.hostname === hostname && address.port === port);
    if (known) return known;
    // Such as got, which asks a server which HTTP it speaks before it sends.
    const offersHttp2 = Array.isArray(ALPNProtocols) && ALPNProtocols.includes('h2');
    const client = offersHttp2 ? 'http2' : connectingClient();
    if (!client) return undefined;
    // grpc-js tries every address of localhost, and one that we answered would win over the real server's.
    const origin = client === 'grpc' && isLoopback(hostname) ? originOf('http:', 'localhost', port) : peer;
    const target = splitPath(client === 'undici' ? (context.latestOrigin ?? origin) : origin, '/');
    return { sender: this.#clients.currentSender(), origin, target, peer: origin };
  }

  /** `undefined` for a connection that is left just as it is. */
  #plan(protocol: string, options: Options, socket?: Socket): Plan | undefined {
    const { context, network } = this.#clients;
    const { host, path } = options;
    const own = (socket && context.dialOfSocket(socket)) ?? context.dial;
    // Node itself rejects a port that is not valid.
    const isValid = path ? own?.catchesUnixSockets : Number(options.port) > 0 && Number(options.port) < 65536;
    if (network.isAllowed || !isValid) return undefined;
    const peer = path ? own!.origin : network.standIns.restore(originOf(protocol, host || 'localhost', options.port));
    const { hostname, port } = addressOf(peer);
    const dial = own ?? this.#findDial(peer, options);
    if (!dial) {
      const error = this.#others.refuseConnection(this.#clients.currentSender(), hostname, port);
      return error ? { kind: 'refused', error } : { kind: 'real', peer };
    }
    if (!isOurs(dial.sender, dial.peer ?? peer, dial.target)) return { kind: 'real', peer };
    const wanted = addressOf(dial.origin);
    const isElsewhere = Boolean(path) || wanted.hostname !== hostname || wanted.port !== port;
    return { kind: 'memory', peer, dial, isElsewhere, isUnixSocket: Boolean(path) };
  }

  #connectForReal(peer: string, options: Options, listener: unknown, args: unknown[], proceed: Proceed): unknown {
    const { network, realPeers } = this.#clients;
    const name = options.host && network.standIns.nameAt(options.host);
    const given = name ? [{ ...options, host: name }, ...(listener ? [listener] : [])] : args;
    const socket = network.allow(() => proceed(given)) as Socket;
    realPeers.set(socket, peer);
    return socket;
  }

  #connectInMemory(socket: Socket, plan: Exclude<Plan, { kind: 'real' }>, connect: Connect): void {
    if (plan.kind === 'refused') {
      Object.assign(socket, { connecting: true });
      return afterPendingCallbacks(() => socket.destroy(plan.error));
    }
    const { peer, dial, isElsewhere, isUnixSocket } = plan;
    const { hostname, port } = addressOf(peer);
    const connectIfNotHttp = async (start: string): ReturnType<Connect> => {
      // That is a tunnel for the request itself, so it is opened only if the request is passed on.
      if (start.startsWith('SSH-') && dial.skipAgent) return dial.skipAgent().then(() => connect());
      const error = isUnixSocket ? undefined : this.#others.refuseConnection(dial.sender, hostname, port);
      if (error) throw error;
      return connect();
    };
    this.#clients.connections.open(socket, {
      endpoint: { origin: peer, peer, connect },
      unexpected: this.#clients.unexpectedRequestOf(dial),
      connectIfNotHttp: isElsewhere ? connectIfNotHttp : undefined,
    });
    if (dial.matchesByAddress) this.#clients.context.closeDial(dial);
    announceConnection(socket, hostname);
  }

  #onConnect(args: unknown[], proceed: Proceed, socket: Socket): unknown {
    const { options, listener } = connectArguments<Options>(args);
    // From a reference to tls.connect that was saved before we started.
    const isTls = socket instanceof TLSSocket;
    const plan = this.#plan(isTls ? 'https:' : 'http:', options, socket);
    if (!plan) return proceed(args);
    if (plan.kind === 'real') return this.#connectForReal(plan.peer, options, listener, args, proceed);
    const { network } = this.#clients;
    if (isTls && plan.kind === 'memory') skipTlsHandshake(presentAsTls(socket, options));
    else if (listener && !isTls) socket.once('connect', listener);
    this.#connectInMemory(socket, plan, isTls ? network.secure(options) : network.plain(options as TcpNetConnectOpts));
    return socket;
  }

  #onTlsConnect(args: unknown[], proceed: Proceed): unknown {
    const { network, connections } = this.#clients;
    const { options, listener } = connectArguments<Options>(args);
    const outer = options.socket && connections.of(options.socket);
    const plan = options.socket ? undefined : this.#plan('https:', options);
    if (!outer && !plan) return proceed(args);
    if (plan?.kind === 'real') return this.#connectForReal(plan.peer, options, listener, args, proceed);
    const socket = presentAsTls(new Socket({ signal: options.signal, allowHalfOpen: options.allowHalfOpen }), options);
    if (listener) socket.once('secureConnect', listener);
    if (outer) this.#startTlsOver(outer, socket, options);
    else this.#connectInMemory(socket, plan!, network.secure(options));
    if (options.timeout && !outer) socket.setTimeout(options.timeout);
    return socket;
  }

  /** TLS over a socket of ours, as through a tunnel, is a new connection that lives and ends with that one. */
  #startTlsOver(outer: Connection, socket: Socket, options: Options): void {
    const { network, connections } = this.#clients;
    const { hostname, port } = addressOf(outer.endpoint.origin);
    const connect = network.secure(options, outer.endpoint.connect);
    const endpoint = { ...outer.endpoint, origin: originOf('https:', hostname, port), connect };
    connections.open(socket, { endpoint, unexpected: outer.options.unexpected });
    const plain = options.socket!.on('error', ignore).on('close', () => socket.destroy());
    socket.on('close', () => plain.destroy());
    announceConnection(socket, undefined);
  }
}
