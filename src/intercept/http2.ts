import http2, { type ClientHttp2Session, type ClientHttp2Stream } from 'node:http2';
import { Socket } from 'node:net';
import { URL } from 'node:url';
import {
  clientSessionPrototype,
  adaptToMemorySocket,
  keepOpenThroughResponse,
  originOfSession,
  socketOfSession,
} from '../compat/http2';
import { staysInProcess } from '../engine/is-ours';
import { addressOf, normalOrigin, originOf, splitPath } from '../http/target';
import { undoAll, wrapMethod, type Undo } from '../platform/patch';
import { ignore } from '../platform/values';
import type { Connection, ExpectedRequest } from '../wire/connection';
import { SESSION_OPTIONS } from '../wire/http2-upstream';
import { localCalls } from '../wire/local-calls';
import { presentAsTls } from '../wire/memory-socket';
import type { Clients } from './clients';

type Proceed = (args: unknown[]) => unknown;

function originOfAuthority(authority: unknown, options: unknown): string {
  if (typeof authority === 'string') return normalOrigin(authority);
  const { protocol, hostname, host, port } = (authority ?? {}) as Partial<URL>;
  return originOf(
    protocol ?? (options as Partial<URL> | undefined)?.protocol ?? 'https:',
    hostname ?? host ?? 'localhost',
    port,
  );
}

/** Headers are an object, or from Node 24 a flat list. */
function pathOf(headers: unknown): string {
  const path: unknown = Array.isArray(headers)
    ? headers.includes(':path') && headers[headers.indexOf(':path') + 1]
    : (headers as Record<string, unknown> | undefined)?.[':path'];
  return typeof path === 'string' ? path : '/';
}

/** Makes each stream of every HTTP/2 session a request of its own, whenever the session was opened. */
export class Http2Adapter {
  readonly #clients: Clients;
  readonly #origins = new WeakMap<ClientHttp2Session, string>();
  /** For a real session, one in memory that takes the streams which are ours. */
  readonly #twins = new WeakMap<ClientHttp2Session, { session: ClientHttp2Session; connection: Connection }>();
  #announced: ExpectedRequest | undefined;

  constructor(clients: Clients) {
    this.#clients = clients;
  }

  install(): Undo {
    return undoAll([
      wrapMethod<ClientHttp2Session>(clientSessionPrototype(), 'request', this.#onRequest.bind(this)),
      wrapMethod(http2, 'connect', this.#onConnect.bind(this)),
    ]);
  }

  /** For a client with an adapter of its own, which is about to open the stream for a request that it has begun. */
  announce(expected: ExpectedRequest): void {
    this.#announced = expected;
    queueMicrotask(() => {
      if (this.#announced !== expected) return;
      this.#announced = undefined;
      expected.request.stopExpecting();
    });
  }

  #onConnect(args: unknown[], proceed: Proceed): unknown {
    const { context, network, connections } = this.#clients;
    if (network.isAllowed) return proceed(args);
    const origin = network.standIns.restore(originOfAuthority(args[0], args[1]));
    const dial = context.openDial({ sender: this.#clients.currentSender(), origin, target: splitPath(origin, '/') });
    try {
      const session = context.runInDial(dial, () => proceed(args)) as ClientHttp2Session;
      this.#origins.set(session, origin);
      if (connections.of(socketOfSession(session)!)) adaptToMemorySocket(session);
      return session;
    } finally {
      context.closeDial(dial);
    }
  }

  #originOf(session: ClientHttp2Session, peer: string | undefined): string {
    const known = this.#origins.get(session);
    if (known) return known;
    // All that an earlier session says is its server name, which a test may have made up for a server of its own.
    const origin = normalOrigin(originOfSession(session));
    if (!peer || addressOf(peer).port !== addressOf(origin).port) return origin;
    const isLocal = !staysInProcess(peer, splitPath(origin, '/')) && staysInProcess(peer, splitPath(peer, '/'));
    return isLocal ? originOf(new URL(origin).protocol, addressOf(peer).hostname, addressOf(peer).port) : origin;
  }

  #twinOf(
    real: ClientHttp2Session,
    origin: string,
    peer: string,
  ): { session: ClientHttp2Session; connection: Connection } {
    const known = this.#twins.get(real);
    if (known && !known.session.closed && !known.session.destroyed) return known;
    const { connections, network } = this.#clients;
    const socket = origin.startsWith('https:') ? presentAsTls(new Socket(), { ALPNProtocols: ['h2'] }) : new Socket();
    const endpoint = { origin, peer, session: real };
    const connection = connections.open(socket, { endpoint, unexpected: () => this.#clients.beginRequest() });
    const session = network
      .allow(() => http2.connect(origin, { ...SESSION_OPTIONS, createConnection: () => socket }))
      .on('error', ignore);
    adaptToMemorySocket(session);
    real.once('close', () => (real.closed ? session.close() : session.destroy()));
    this.#twins.set(real, { session, connection });
    return { session, connection };
  }

  #onRequest(args: unknown[], proceed: Proceed, session: ClientHttp2Session): unknown {
    const { network, connections } = this.#clients;
    if (network.isAllowed || session.closed || session.destroyed) return proceed(args);
    const expected = this.#announced ?? this.#clients.beginRequest();
    const { request } = expected;
    this.#announced = undefined;
    const socket = socketOfSession(session)!;
    let connection = connections.of(socket);
    const peer = connection?.endpoint.peer ?? this.#clients.peerOf(socket);
    const origin = expected.origin ?? this.#originOf(session, peer);
    const target = splitPath(origin, pathOf(args[0]));
    let open = (): unknown => proceed(args);
    if (!connection) {
      if (!this.#clients.mustCatch(expected, peer ?? origin, target)) {
        request.end();
        const stream = open() as ClientHttp2Stream;
        if (staysInProcess(peer ?? origin, target)) localCalls.noteStream(session, stream, request);
        return stream;
      }
      const twin = this.#twinOf(session, origin, peer ?? origin);
      connection = twin.connection;
      open = () => network.allow(() => twin.session.request(...(args as [])));
    }
    try {
      const stream = (open() as ClientHttp2Stream).on('close', () => request.stopExpecting());
      keepOpenThroughResponse(stream);
      // A server of this process is known by its address, whatever `:authority` says.
      const isKnown = expected.origin !== undefined || staysInProcess(origin, target);
      connection.expect({ ...expected, stream, origin: isKnown ? origin : undefined });
      return stream;
    } catch (error) {
      request.end();
      throw error;
    }
  }
}
