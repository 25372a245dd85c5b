import { Server } from 'node:net';
import { runInContext } from '../engine/async-context';
import { interceptingSession } from '../engine/call';
import { addressOf } from '../http/target';
import { undoAll, wrapMethod, type Undo } from '../platform/patch';

const INBOUND_EVENTS = new Set<unknown>(['connection', 'secureConnection', 'request', 'upgrade', 'stream']);
const LOOPBACK_NAME = /^(.+\.)?localhost$|^(0\.0\.0\.0|::)$/;
const LOOPBACK_ADDRESS = /^127\.[\d.]+$|^::1$/;

const known = new WeakSet<Server>();
const servers = new Set<WeakRef<Server>>();

function remember(server: Server): void {
  if (known.has(server)) return;
  known.add(server);
  servers.add(new WeakRef(server));
}

function reaches(hostname: string, bound: string): boolean {
  if (hostname === bound) return true;
  const isBoundToAll = bound === '::' || bound === '0.0.0.0';
  if (LOOPBACK_NAME.test(hostname)) return isBoundToAll || LOOPBACK_ADDRESS.test(bound);
  return isBoundToAll && LOOPBACK_ADDRESS.test(hostname);
}

/** Whether a server of this process listens at `origin`, as supertest's does. */
export function isLocalServer(origin: string): boolean {
  if (servers.size === 0) return false;
  const { hostname, port } = addressOf(origin);
  for (const reference of servers) {
    const server = reference.deref();
    if (!server) servers.delete(reference);
    const address = server?.address();
    if (typeof address === 'object' && address?.port === port && reaches(hostname, address.address)) return true;
  }
  return false;
}

export function watchLocalServers(): Undo {
  // The only way to find servers that began to listen before us.
  const handles = (process as unknown as { _getActiveHandles(): unknown[] })._getActiveHandles();
  handles.filter((handle) => handle instanceof Server).forEach(remember);
  return undoAll([
    wrapMethod<Server>(Server.prototype, 'listen', (args, proceed, server) => {
      remember(server);
      return proceed(args);
    }),
    // A server's callbacks run in the async context of the test that started it, which may be long over.
    wrapMethod(Server.prototype, 'emit', (args, proceed) => {
      const file = INBOUND_EVENTS.has(args[0]) ? interceptingSession()?.runner?.file : undefined;
      return file ? runInContext({ file, test: null }, () => proceed(args)) : proceed(args);
    }),
  ]);
}
