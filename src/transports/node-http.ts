import { ClientRequest, type Agent, type ClientRequestArgs } from 'node:http';
import type { Socket } from 'node:net';
import { beginCall, type Call } from '../engine/call';
import { originOf, targetOfRequestLine } from '../http/target';
import { realNextTick } from '../platform/clock';
import { define, type Undo } from '../platform/patch';
import { isPassing, realRequest } from './dial';
import { MemoryConnection, staysInProcess } from './memory-connection';

// msw's interceptor for node:http is not used. Its socket has no back-pressure and no time-outs, and it drops the
// user's agent from requests that it passes on.

type RequestAgent = Agent & {
  options?: ClientRequestArgs;
  addRequest(request: ClientRequest, options: ClientRequestArgs): void;
};

function setAgent(request: ClientRequest, value: unknown): void {
  Object.defineProperty(request, 'agent', { value, writable: true, enumerable: true, configurable: true });
}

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
    const socket = options.createConnection!(
      options.socketPath ? { ...options, path: options.socketPath } : options,
      done,
    );
    if (socket) done(null, socket);
  } catch (error) {
    done(error as Error);
  }
}

/** So that `agent.destroy()` ends the request. Under a name of ours, the agent neither reuses nor counts the socket. */
function listWithAgent(agent: Agent, socket: Socket): void {
  const lists = agent.sockets as Record<string, Socket[] | undefined>;
  const list = (lists.stubwright ??= []);
  list.push(socket);
  socket.on('close', () => {
    list.splice(list.indexOf(socket), 1);
    if (list.length === 0) delete lists.stubwright;
  });
}

function connect(
  call: Call,
  request: ClientRequest,
  options: ClientRequestArgs,
  agent: RequestAgent | undefined,
): void {
  const { protocol, host, method, path } = request;
  const origin = originOf(protocol, host, options.port);
  const target = targetOfRequestLine(origin, method, path);
  const isUnixSocket = options.socketPath ?? agent?.options?.socketPath;
  if (isUnixSocket || (staysInProcess(origin, target) && !call.claims(target))) {
    return agent ? agent.addRequest(request, options) : connectWithoutAgent(request, options);
  }
  const connection = new MemoryConnection(origin, (line) =>
    realRequest({ ...options, ...line, agent, protocol, timeout: undefined }),
  );
  const { client } = connection;
  connection.calls.push(call);
  // The socket belongs to no pool, so nobody else would close it.
  client.on('free', () => client.destroy());
  if (agent?.sockets) listWithAgent(agent, client);
  const timeout = options.timeout ?? agent?.options?.timeout;
  if (timeout) client.setTimeout(timeout);
  request.onSocket(client);
  client.announce(host);
}

/**
 * Every `ClientRequest` assigns `this.agent` as it is constructed, and later hands itself to that agent. Standing in
 * for the agent between the two catches `node:http` and `node:https` with any agent or none, even through a reference
 * that was saved before we started.
 */
export function interceptNodeHttp(): Undo {
  return define(ClientRequest.prototype, 'agent', {
    get: () => undefined,
    set(this: ClientRequest, agent: RequestAgent | null | undefined) {
      const call = isPassing() ? undefined : beginCall();
      if (!call) return setAgent(this, agent);
      const addRequest = (request: ClientRequest, options: ClientRequestArgs): void => {
        setAgent(request, agent);
        connect(call, request, options, agent ?? undefined);
      };
      const get = (real: object, key: PropertyKey): unknown =>
        key === 'addRequest' ? addRequest : Reflect.get(real, key);
      setAgent(this, new Proxy(agent ?? {}, { get }));
    },
  });
}
