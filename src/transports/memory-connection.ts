import { EventEmitter } from 'node:events';
import { ServerResponse, type IncomingMessage, type Server } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { beginCall, type Call } from '../engine/call';
import { cutShortError } from '../engine/transaction';
import { headerValue, pairHeaders } from '../http/headers';
import { addressOf, normalOrigin, targetOfRequestLine, type Target } from '../http/target';
import { realSetImmediate } from '../platform/clock';
import { excuse } from '../platform/excuse';
import { currentRealm } from '../platform/realm';
import { ignore } from '../platform/values';
import { dialThroughTunnel, upstreamOver, type Dial } from './dial';
import { requestLineOf, type Upstream } from './forward';
import { isLocalServer } from './local-servers';
import { MemorySocket } from './memory-socket';
import { createRecordingServer, refuseMalformed, serve } from './serve';
import { findTicket, TICKET_HEADER } from './tickets';

const connections = new WeakMap<Duplex, MemoryConnection>();
const open = new Set<MemoryConnection>();
let server: Server | undefined;

/** Both the socket's peer and, through a proxy, the final target are servers of this process. */
export function staysInProcess(peerOrigin: string, target: Target): boolean {
  return isLocalServer(peerOrigin) && (target.origin === peerOrigin || isLocalServer(target.origin));
}

/** A client's connection to a real `http.Server` that listens nowhere. Both ends speak real HTTP. */
export class MemoryConnection {
  readonly client: MemorySocket;
  /** The calls whose requests have been written and have not arrived yet, in order. */
  readonly calls: Call[] = [];
  /** Once the client has asked for a tunnel: the host and port at its far end, and the way to get there for real. */
  tunnel: { authority: string; proxyOrigin: string; dial: Dial } | undefined;
  /** What the client believes it has connected to, which through a tunnel is the proxy. */
  readonly #peerOrigin: string;
  #origin: string;
  #upstream: Upstream;
  #realSocket: Socket | undefined;

  constructor(origin: string, upstream: Upstream, peerOrigin = origin) {
    this.#peerOrigin = peerOrigin;
    this.#origin = origin;
    this.#upstream = upstream;
    const ends = MemorySocket.pair(addressOf(origin).port, origin.startsWith('https:'));
    this.client = ends.client;
    connections.set(ends.client, this).set(ends.server, this);
    open.add(this);
    ends.server.on('close', () => open.delete(this));
    (server ??= MemoryConnection.#createServer()).emit('connection', ends.server);
  }

  static of(socket: Duplex): MemoryConnection | undefined {
    return connections.get(socket);
  }

  /** For a real socket whose traffic has been redirected here. */
  standFor(socket: Socket): void {
    connections.set(socket, this);
    this.#realSocket = socket;
  }

  static closeAll(): void {
    for (const connection of open) connection.#close();
    open.clear();
  }

  static #createServer(): Server {
    const created = createRecordingServer(
      (request, response) => connections.get(request.socket)!.#serve(request, response),
      (error, socket) => void connections.get(socket)!.#refuse(error),
    );
    created.on('connect', (request, socket) => connections.get(socket)!.#openTunnel(request, socket));
    created.on('upgrade', (request, socket) => {
      const response = new ServerResponse(request).on('finish', () => socket.end());
      response.assignSocket(socket.on('error', ignore) as Socket);
      connections.get(socket)!.#serve(request, response);
    });
    // Unlike the user's servers, this one keeps the client's async context, for the client's callbacks to run in.
    return Object.assign(created, { emit: EventEmitter.prototype.emit.bind(created) });
  }

  #close(): void {
    const isAwaited = this.calls.length > 0 || this.client.connecting;
    const error = isAwaited ? excuse(cutShortError()) : undefined;
    for (const socket of [this.client, this.#realSocket]) socket?.on('error', ignore).destroy(error);
  }

  #serve(request: IncomingMessage, response: ServerResponse): void {
    const all = pairHeaders(request.rawHeaders);
    const ticket = findTicket(headerValue(all, TICKET_HEADER));
    const written = this.calls.shift();
    const call = ticket?.call ?? written ?? beginCall();
    if (!call) return this.#close();
    const headers = all.filter(([name]) => name !== TICKET_HEADER);
    const target = targetOfRequestLine(this.#origin, request.method!, request.url!);
    const decided = ticket?.decided;
    if (ticket) ticket.decided = undefined;
    const isUpgrade = Reflect.get(request, 'upgrade') === true;
    void serve(request, response, {
      call,
      decided,
      headers,
      target,
      upstream: this.#upstream,
      route: {
        isLocal: staysInProcess(this.#peerOrigin, target),
        // jsdom's XMLHttpRequest arrives here. Other clients that send Origin must see no added headers.
        needsCors: !ticket && 'origin' in request.headers && 'XMLHttpRequest' in currentRealm().global,
        unstubbable: isUpgrade ? 'a protocol upgrade' : undefined,
      },
      fail: (error, isDeliberate) => {
        if (ticket && isDeliberate) ticket.failure = error;
        // fetch misses an error that comes in the same tick as the headers.
        if (response.headersSent) realSetImmediate(() => this.client.destroy(error));
        else this.client.destroy(error);
      },
    });
  }

  async #refuse(cause: Error): Promise<void> {
    const call = this.calls.shift() ?? beginCall();
    this.client.destroy(call && (await refuseMalformed(call, this.#origin, cause, {})));
  }

  /** The client takes us for its proxy. What it sends through the tunnel counts by its target. */
  #openTunnel(request: IncomingMessage, socket: Duplex): void {
    this.calls.shift();
    const authority = request.url!;
    const dial = dialThroughTunnel(this.#upstream, requestLineOf(request, pairHeaders(request.rawHeaders)));
    this.tunnel = { authority, proxyOrigin: this.#peerOrigin, dial };
    this.#origin = normalOrigin(`http://${authority}`);
    this.#upstream = upstreamOver(dial);
    socket.write('HTTP/1.1 200 Connection Established\r\n\r\n');
    server!.emit('connection', socket);
  }
}
