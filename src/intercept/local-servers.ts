import { Server } from 'node:net';
import { activeHandles } from '../compat/socket-io';
import { runInContext } from '../engine/async-context';
import { engine } from '../engine/engine';
import { undoAll, wrapMethod, type Undo } from '../platform/patch';

const INBOUND_EVENTS = new Set<unknown>(['connection', 'secureConnection', 'request', 'upgrade', 'stream']);

/** Tells the engine of the servers that listen in this process. */
export function watchLocalServers(): Undo {
  for (const handle of activeHandles()) if (handle instanceof Server) engine.localServers.add(handle);
  return undoAll([
    wrapMethod<Server>(Server.prototype, 'listen', (args, proceed, server) => {
      engine.localServers.add(server);
      return proceed(args);
    }),
    // A server's callbacks run in the async context of the test that started it, which may be long over.
    wrapMethod(Server.prototype, 'emit', (args, proceed) => {
      const fileRef = INBOUND_EVENTS.has(args[0]) ? engine.guardedFile?.ref : undefined;
      return fileRef ? runInContext({ fileRef, scope: null }, () => proceed(args)) : proceed(args);
    }),
  ]);
}
