import { syncBuiltinESMExports } from 'node:module';
import { setInterceptingSession } from './engine/call';
import type { ServerState } from './engine/server-state';
import type { Session } from './engine/session';
import { undoAll, type Undo } from './platform/patch';
import { installGlobals } from './transports/globals';
import { watchLocalServers } from './transports/local-servers';
import { MemoryConnection } from './transports/memory-connection';
import { startMsw } from './transports/msw';
import { interceptNodeHttp } from './transports/node-http';
import { interceptUndici } from './transports/undici';
import { guardHttp2 } from './transports/unstubbable';

let undoProcessPatches: Undo | undefined;
const undoGlobals = new WeakMap<Session, Undo>();

function patchProcess(): Undo {
  const undos = [startMsw(), interceptNodeHttp(), interceptUndici(), guardHttp2(), watchLocalServers()];
  // For `import { connect } from 'node:http2'`, and the same again after the undo.
  syncBuiltinESMExports();
  return undoAll([syncBuiltinESMExports, ...undos]);
}

export function startServer(server: ServerState): void {
  const { session } = server;
  if (session.started.includes(server)) return;
  session.started = [server, ...session.started];
  if (session.runner) session.servers.add(server);
  if (session.started.length > 1) return;
  MemoryConnection.closeAll();
  undoProcessPatches ??= patchProcess();
  undoGlobals.set(session, installGlobals(session));
  setInterceptingSession(session);
}

/**
 * At the end of a file, `keepGuard` leaves Node's modules patched. They then refuse what that file's leftover timers
 * send, and let all else through.
 */
export function stopServer(server: ServerState, keepGuard = false): void {
  const { session } = server;
  server.endPending();
  for (const close of server.ports) void close();
  if (!session.started.includes(server)) return;
  session.started = session.started.filter((other) => other !== server);
  if (session.started.length > 0) return;
  setInterceptingSession(undefined);
  MemoryConnection.closeAll();
  undoGlobals.get(session)?.();
  undoGlobals.delete(session);
  if (keepGuard) return;
  undoProcessPatches?.();
  undoProcessPatches = undefined;
}
