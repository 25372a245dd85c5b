import { errorMonitor } from 'node:events';
import type { ClientRequest, ClientRequestArgs } from 'node:http';
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { ConnectionOptions } from 'node:tls';
import { hookAddRequest, hookQueuedRequests, hookSocket, type RequestAgent } from '../compat/client-request';
import { hasNoHandle } from '../compat/socket-io';
import { originOf, targetOfRequestLine } from '../http/target';
import { realNextTick } from '../platform/clock';
import { undoAll, type Undo } from '../platform/patch';
import { ignore } from '../platform/values';
import type { Connect } from '../wire/connection';
import { presentAsTls } from '../wire/memory-socket';
import { Http1Upstream } from '../wire/http1-upstream';
import type { Dial } from './client-context';
import type { Clients } from './clients';

// msw's interceptor for node:http is not used. Its socket has no back-pressure and no time-outs, and it skips the
// user's agent.

/** What Node does with a request that has `createConnection` and no agent. */
function connectWithoutAgent(request: ClientRequest, options: ClientRequestArgs): void {
  let isSettled = false;
  const done = (error: Error | null | undefined, socket?: unknown): void => {
    if (isSettled) return;
    isSettled = true;
    if (error) realNextTick(() => request.emit('error', error));
    else request.onSocket(socket as Socket);
  };
  try {
    const socket = options.createConnection!({ ...options, path: options.socketPath }, done);
    if (socket) done(null, socket);
  } catch (error) {
    done(error as Error);
  }
}

/** Lets the agent of each `node:http` and `node:https` request run, as part of a dial. */
export class NodeHttpAdapter {
  readonly #clients: Clients;
  readonly #dials = new WeakMap<ClientRequest, Dial>();

  constructor(clients: Clients) {
    this.#clients = clients;
  }

  install(): Undo {
    const { context } = this.#clients;
    return undoAll([
      hookAddRequest(this.#onRequest.bind(this)),
      hookQueuedRequests((client, createSocket) => context.runInDial(this.#dials.get(client), createSocket)),
    ]);
  }

  #onRequest(client: ClientRequest, options: ClientRequestArgs, agent: RequestAgent | undefined): void {
    const addRequest = (): void => (agent ? agent.addRequest(client, options) : connectWithoutAgent(client, options));
    if (agent instanceof Http1Upstream || (options.socketPath ?? agent?.options?.socketPath)) return addRequest();
    const { context, network, connections } = this.#clients;
    const origin = network.standIns.restore(originOf(client.protocol, client.host, options.port));
    const target = targetOfRequestLine(origin, client.method, client.path);
    const { request } = this.#clients.beginRequest();
    const expected = { request, origin, hasEnded: () => client.writableEnded, readsProxyReply: true };
    let hasSocket = false;
    /** Set once the request no longer waits for its agent. It takes the socket that the agent makes after that. */
    let onLateSocket: ((socket: Duplex | undefined, error: unknown) => void) | undefined;
    const skipAgent = (): Promise<void> =>
      new Promise((resumeAgent, giveUp) => {
        const socket = origin.startsWith('https:') ? presentAsTls(new Socket(), {}) : new Socket();
        const connect: Connect = () =>
          new Promise((resolve, reject) => {
            onLateSocket = (real, error) => (real ? resolve(real) : reject(error));
            resumeAgent();
          });
        connections.open(socket, { endpoint: { origin, peer: origin, connect }, unexpected: () => expected });
        // It belongs to no pool, so nobody else would close it.
        socket.on('free', () => socket.destroy()).on('close', () => giveUp(new Error('The request has ended.')));
        client.onSocket(socket);
        onLateSocket = ignore;
      });
    const dial = context.openDial({ sender: request.sender, origin, target, catchesUnixSockets: true, skipAgent });
    this.#dials.set(client, dial);
    const stopWaiting = (): void => {
      context.closeDial(dial);
      request.stopExpecting();
    };

    request.onEnd(() => request.abortError && !hasSocket && client.destroy(request.abortError));
    hookSocket(client, (socket, error, proceed) => {
      if (onLateSocket) return onLateSocket(socket, error);
      hasSocket = true;
      if (!socket || client.destroyed) stopWaiting();
      else if (!connections.of(socket) && hasNoHandle(socket)) {
        // It has yet to connect, or it is that of nock or msw, who connect if they pass the request on.
        Object.assign(dial, { matchesByAddress: true, request: expected });
        context.assignSocket(socket, dial);
        client.prependListener('response', stopWaiting);
      } else {
        const settings = { ...options, ...agent?.options } as ConnectionOptions;
        this.#clients.connectionFor(socket, expected, target, settings)?.expectOnly(expected);
        context.closeDial(dial);
      }
      context.runInDial(undefined, proceed);
    });
    client.on('close', stopWaiting).on(errorMonitor, stopWaiting);
    try {
      context.runInDial(dial, addRequest);
    } catch (error) {
      stopWaiting();
      throw error;
    }
  }
}
