import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { ConnectionOptions } from 'node:tls';
import { isUnixSocket } from '../compat/socket-io';
import { engine } from '../engine/engine';
import { isOurs, staysInProcess, UNIX_SOCKET } from '../engine/is-ours';
import { LiveRequest } from '../engine/live-request';
import type { Sender } from '../engine/sender';
import { addressOf, ipVersion, originOf, type Target } from '../http/target';
import type { Connection, Endpoint, ExpectedRequest, Forwarding } from '../wire/connection';
import { localCalls } from '../wire/local-calls';
import { MemoryConnections } from '../wire/memory-connections';
import { RealNetwork } from '../wire/real-network';
import { ClientContext, type Dial } from './client-context';

/** What the adapters of all clients share. */
export class Clients {
  readonly context = new ClientContext();
  readonly network = new RealNetwork();
  readonly connections = new MemoryConnections(this.network);
  /** Where each real socket that we have let by was asked to connect, which it does not say until it has. */
  readonly realPeers = new WeakMap<Duplex, string>();

  currentSender(): Sender {
    return this.context.fetch?.sender ?? engine.currentSender();
  }

  /** Called as a client starts a request. */
  beginRequest(url?: string): ExpectedRequest {
    const fetch = this.context.findFetchOf(url);
    if (!fetch) return { request: new LiveRequest(engine.currentSender()) };
    const request = fetch.unsent ?? new LiveRequest(fetch.sender);
    fetch.unsent = undefined;
    request.onEnd(() => (fetch.abortError = request.abortError));
    return { request, isFetch: true };
  }

  /** Names the requests that arrive unannounced on the connection of `dial`. The first may be its own. */
  unexpectedRequestOf(dial: Dial): () => ExpectedRequest {
    let own = dial.request;
    return () => {
      const expected = own ?? this.beginRequest();
      own = undefined;
      return expected;
    };
  }

  /** The origin that a real socket is connected to, as far as it says. */
  peerOf(socket: Duplex): string | undefined {
    if (isUnixSocket(socket)) return UNIX_SOCKET;
    const { remoteAddress, remotePort } = socket as Partial<Socket>;
    return remoteAddress ? originOf('http:', remoteAddress, remotePort) : this.realPeers.get(socket);
  }

  /** Whether a request that is about to be written to a real socket must be kept off it. */
  mustCatch({ request }: ExpectedRequest, peer: string, target: Target): boolean {
    return request.isSubmitted || request.abortError !== undefined || isOurs(request.sender, peer, target);
  }

  /** For a connection that a client made without us: the way to make another like it. */
  endpointAt(origin: string, peer: string, options: ConnectionOptions = {}): Endpoint {
    const { hostname: host, port } = addressOf(origin);
    const settings = { ...options, host, port, path: undefined };
    return {
      origin,
      peer,
      connect: origin.startsWith('https:') ? this.network.secure(settings) : this.network.plain(settings),
    };
  }

  forwarding(tlsOptions: () => ConnectionOptions): Forwarding {
    return {
      allow: (work) => this.network.allow(work),
      connectTo: (origin) => {
        const { hostname } = addressOf(origin);
        const servername = ipVersion(hostname) ? undefined : hostname;
        return this.endpointAt(origin, origin, { ...tlsOptions(), servername, ALPNProtocols: ['http/1.1'] }).connect!;
      },
    };
  }

  /**
   * Called at the last moment before an HTTP/1.1 request is written. A real socket here was opened before we started,
   * or for a server of this process. Returns the connection that will get the request, unless it is left alone.
   */
  connectionFor(
    socket: Duplex,
    expected: ExpectedRequest & { origin: string },
    target: Target,
    options?: ConnectionOptions,
  ): Connection | undefined {
    const known = this.connections.of(socket);
    if (known) return known;
    const peer = this.peerOf(socket) ?? expected.origin;
    if (!this.mustCatch(expected, peer, target)) {
      // Only undici, which gives no options, may have several requests on a socket.
      if (staysInProcess(peer, target)) localCalls.note(socket, expected.request, !options);
      return void expected.request.end();
    }
    const endpoint = this.endpointAt(expected.origin, peer, options);
    return this.connections.takeOver(socket, { endpoint, unexpected: () => this.beginRequest() });
  }
}
