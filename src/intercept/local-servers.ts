import { Server } from 'node:net';
import { activeHandles } from '../compat/socket-io';
import { runInContext } from '../engine/async-context';
import { engine } from '../engine/engine';
import { undoAll, wrapMethod, type Undo } from '../platform/patch';
import { inboundContext } from './inbound';

/** Tells the engine of the servers that listen in this process, and has them handle each request as its test. */
export function watchLocalServers(): Undo {
  for (const handle of activeHandles()) if (handle instanceof Server) engine.localServers.add(handle);
  return undoAll([
    wrapMethod<Server>(Server.prototype, 'listen', (args, proceed, server) => {
      engine.localServers.add(server);
      return proceed(args);
    }),
    wrapMethod(Server.prototype, 'emit', (args, proceed) => {
      const context = inboundContext(args);
      return context ? runInContext(context, () => proceed(args)) : proceed(args);
    }),
  ]);
}
