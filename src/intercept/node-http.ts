import { errorMonitor } from 'node:events';
import type { ClientRequest, ClientRequestArgs } from 'node:http';
import type { Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { hookAddRequest, hookQueuedRequests, hookSocket, type RequestAgent } from '../compat/client-request';
import { hasNoHandle } from '../compat/socket-io';
import { originOf, targetOfRequestLine } from '../http/target';
import { realNextTick } from '../platform/clock';
import { undoAll, type Undo } from '../platform/patch';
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
    const expected = { request, origin, hasEnded: () => client.writableEnded };
    const dial = context.openDial({ sender: request.sender, origin, target });
    this.#dials.set(client, dial);
    const stopWaiting = (): void => {
      context.closeDial(dial);
      request.stopExpecting();
    };

    let hasSocket = false;
    request.onEnd(() => request.abortError && !hasSocket && client.destroy(request.abortError));
    hookSocket(client, (socket, proceed) => {
      hasSocket = true;
      if (!socket || client.destroyed) stopWaiting();
      else if (!connections.of(socket) && hasNoHandle(socket)) {
        // nock or msw has the request. If they pass it on, they will connect, and that is still this dial.
        dial.matchesByAddress = true;
        dial.request = expected;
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
