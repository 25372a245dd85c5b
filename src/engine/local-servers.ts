import type { Server } from 'node:net';
import { addressOf, isLoopbackAddress, isLoopbackName, type ListeningAddress } from '../http/target';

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
  #inherited: readonly ListeningAddress[] = [];
  /** Servers on these count as those of another process. */
  ignoredPorts: readonly number[] = [];

  add(server: Server): void {
    if (this.#known.has(server)) return;
    this.#known.add(server);
    this.#servers.add(new WeakRef(server));
  }

  /** In a child, the servers of the processes above it count as its own. */
  inherit(addresses: readonly ListeningAddress[]): void {
    this.#inherited = addresses;
  }

  get addresses(): ListeningAddress[] {
    const addresses = [...this.#inherited];
    for (const reference of this.#servers) {
      const server = reference.deref();
      if (!server) this.#servers.delete(reference);
      const bound = server?.address();
      if (typeof bound === 'object' && bound) addresses.push({ address: bound.address, port: bound.port });
    }
    return addresses.filter(({ port }) => !this.ignoredPorts.includes(port));
  }

  listenAt(origin: string): boolean {
    if (this.#servers.size + this.#inherited.length === 0) return false;
    const { hostname, port } = addressOf(origin);
    return this.addresses.some((bound) => (bound.port || port) === port && reaches(hostname, bound.address));
  }
}
