import type { Server } from 'node:net';
import { addressOf, isLoopbackAddress, isLoopbackName } from '../http/target';

function reaches(hostname: string, bound: string): boolean {
  if (hostname === bound) return true;
  const isBoundToAll = bound === '::' || bound === '0.0.0.0';
  if (isLoopbackName(hostname)) return isBoundToAll || isLoopbackAddress(bound);
  return isBoundToAll && isLoopbackAddress(hostname);
}

/** The servers that listen in this process, such as supertest's. */
export class LocalServers {
  readonly #known = new WeakSet<Server>();
  readonly #servers = new Set<WeakRef<Server>>();

  add(server: Server): void {
    if (this.#known.has(server)) return;
    this.#known.add(server);
    this.#servers.add(new WeakRef(server));
  }

  listenAt(origin: string): boolean {
    if (this.#servers.size === 0) return false;
    const { hostname, port } = addressOf(origin);
    for (const reference of this.#servers) {
      const server = reference.deref();
      if (!server) this.#servers.delete(reference);
      const address = server?.address();
      if (typeof address === 'object' && address?.port === port && reaches(hostname, address.address)) return true;
    }
    return false;
  }
}
