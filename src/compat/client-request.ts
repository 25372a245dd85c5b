import http, { type ClientRequest, type ClientRequestArgs, type Agent } from 'node:http';
import type { Duplex } from 'node:stream';
import { define, wrapMethod, type Undo } from '../platform/patch';
import { assume } from './assumption';

/** Any object with this method can serve as an agent. */
export interface RequestAgent {
  options?: ClientRequestArgs;
  addRequest(request: ClientRequest, options: ClientRequestArgs): void;
}

/** Node's own class. nock replaces the exported one with a subclass, whose prototype `http.request` never uses. */
export function nodeClientRequest(): typeof ClientRequest {
  let prototype: object | null = http.ClientRequest.prototype;
  while (prototype && !Object.hasOwn(prototype, 'onSocket')) prototype = Object.getPrototypeOf(prototype) as object;
  assume(prototype, 'http.ClientRequest has onSocket');
  return prototype.constructor as typeof ClientRequest;
}

function setAgent(request: ClientRequest, value: unknown): void {
  Object.defineProperty(request, 'agent', { value, writable: true, enumerable: true, configurable: true });
}

/**
 * Every `ClientRequest` assigns `this.agent` as it is constructed, and later hands itself to that agent. Standing in
 * for the agent between the two catches `node:http` and `node:https` with any agent or none, even through a reference
 * that was saved before we started. `addRequest` is called in place of the agent's.
 */
export function hookAddRequest(
  addRequest: (request: ClientRequest, options: ClientRequestArgs, agent: RequestAgent | undefined) => void,
): Undo {
  return define(nodeClientRequest().prototype, 'agent', {
    get: () => undefined,
    set(this: ClientRequest, agent: RequestAgent | null | undefined) {
      const standIn: RequestAgent['addRequest'] = (request, options) => {
        setAgent(request, agent);
        addRequest(request, options, agent ?? undefined);
      };
      const get = (real: object, key: PropertyKey): unknown =>
        key === 'addRequest' ? standIn : Reflect.get(real, key);
      setAgent(this, new Proxy(agent ?? {}, { get }));
    },
  });
}

/** Calls `listener` as an agent gives the request its socket, before anything is written.  */
export function hookSocket(
  request: ClientRequest,
  listener: (socket: Duplex | undefined, error: unknown, proceed: () => void) => void,
): void {
  wrapMethod(request, 'onSocket', (args, proceed) =>
    listener((args[0] as Duplex | null) ?? undefined, args[1], () => void proceed(args)),
  );
}

/**
 * An agent at its limit queues a request, and connects for it when some other socket closes. `around` is called in
 * place of that `createSocket`, which subclasses override, so it can only be reached on the agent itself.
 */
export function hookQueuedRequests(around: (request: ClientRequest, createSocket: () => unknown) => unknown): Undo {
  assume('removeSocket' in http.Agent.prototype && 'createSocket' in http.Agent.prototype, 'http.Agent has a queue');
  return wrapMethod<Agent>(http.Agent.prototype, 'removeSocket', (args, proceed, agent) => {
    if (Object.keys(agent.requests).length === 0) return proceed(args);
    const undo = wrapMethod(agent, 'createSocket', (given, create) =>
      around(given[0] as ClientRequest, () => create(given)),
    );
    try {
      return proceed(args);
    } finally {
      undo();
    }
  });
}
