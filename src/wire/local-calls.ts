import type { ClientHttp2Session, ClientHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { socketOfSession } from '../compat/http2';
import type { Context } from '../engine/async-context';
import type { LiveRequest } from '../engine/live-request';

/** Whose a request to a server of this process is. */
export type Caller = Pick<Context, 'scope' | 'remoteTest'>;

interface Call extends Caller {
  readonly stream?: ClientHttp2Stream;
}

/**
 * Tells a server of this process which test has sent each request. Both ends of the connection are here, so they are
 * matched by their ports, and nothing is added to the request.
 */
class LocalCalls {
  /** Those that have not arrived, in order. */
  readonly #bySocket = new WeakMap<Duplex, Call[]>();
  /** By the ports of the client and of the server. */
  readonly #sockets = new Map<string, WeakRef<Duplex>>();

  /** Call it before a request is written to a real socket. Unless `isPipelined`, any earlier one is over. */
  note(socket: Duplex, request: LiveRequest, isPipelined = false): void {
    this.#add(socket, request, () => isPipelined);
  }

  noteStream(session: ClientHttp2Session, stream: ClientHttp2Stream, request: LiveRequest): void {
    this.#add(socketOfSession(session)!, request, (call) => !call.stream!.closed, stream);
  }

  /** For the request that has just arrived on a server's socket. */
  take({ remotePort, localPort }: Socket, streamId?: number): Caller | undefined {
    const client = this.#sockets.get(`${remotePort} ${localPort}`)?.deref();
    const calls = (client && this.#bySocket.get(client)) ?? [];
    const index = calls.findIndex(({ stream }) => stream?.id === streamId);
    return index < 0 ? undefined : calls.splice(index, 1)[0];
  }

  #add(socket: Duplex, request: LiveRequest, isKept: (call: Call) => boolean, stream?: ClientHttp2Stream): void {
    const { sender, exchange, scope } = request;
    const earlier = this.#bySocket.get(socket);
    const remoteTest = sender.kind === 'relayed' ? sender.test : undefined;
    this.#bySocket.set(socket, [
      ...(earlier?.filter(isKept) ?? []),
      { scope: exchange?.owner ?? scope, remoteTest, stream },
    ]);
    if (earlier) return;
    if ((socket as Socket).connecting) socket.prependOnceListener('connect', () => this.#register(socket as Socket));
    else this.#register(socket as Socket);
  }

  #register(socket: Socket): void {
    const key = `${socket.localPort} ${socket.remotePort}`;
    this.#sockets.set(key, new WeakRef(socket));
    socket.once('close', () => this.#sockets.get(key)?.deref() === socket && this.#sockets.delete(key));
  }
}

export const localCalls = new LocalCalls();
