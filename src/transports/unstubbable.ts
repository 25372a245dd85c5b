import http2 from 'node:http2';
import { PassThrough } from 'node:stream';
import { URL } from 'node:url';
import { beginCall } from '../engine/call';
import { NO_BYTES } from '../http/recorded-request';
import { originOf, splitPath, targetOfUrl, type Target } from '../http/target';
import { realNextTick } from '../platform/clock';
import { undoAll, wrapMethod, type Undo } from '../platform/patch';
import { isRecord } from '../platform/values';
import { pass } from './dial';
import { isLocalServer } from './local-servers';

/** Asks the engine about traffic that stubs cannot answer. Returns the error to fail it with, unless it may pass. */
function refusalOf(method: string, target: Target, kind: string): Error | undefined {
  const route = { unstubbable: kind, isLocal: isLocalServer(target.origin) };
  const transaction = beginCall()?.send({ method, target, headers: [] }, NO_BYTES, route);
  transaction?.end();
  return transaction?.decision?.kind === 'fail' ? transaction.decision.error : undefined;
}

function authorityOrigin(authority: unknown): string | undefined {
  if (typeof authority === 'string') return URL.parse(authority)?.origin;
  const { protocol = 'https:', hostname, host, port } = (authority ?? {}) as Partial<URL>;
  return originOf(protocol, hostname ?? host ?? 'localhost', port);
}

export function guardHttp2(): Undo {
  return wrapMethod(http2, 'connect', (args, proceed) => {
    const [authority, options] = args;
    const origin = isRecord(options) && options.path ? undefined : authorityOrigin(authority);
    const error = origin && refusalOf('CONNECT', splitPath(origin, '/'), 'an HTTP/2 connection');
    if (!error) return pass(() => proceed(args));
    // A socket that never connects, so that the session fails as it does on a refused connection.
    const socket = Object.assign(new PassThrough(), { connecting: true });
    realNextTick(() => socket.destroy(error));
    return proceed([authority, { createConnection: () => socket }]);
  });
}

/** jsdom sends a synchronous XMLHttpRequest from a child process, where nothing would stop it. */
export function guardSynchronousXhr(global: object, baseUrl: () => string): Undo {
  const prototype = (global as { XMLHttpRequest?: { prototype: object } }).XMLHttpRequest?.prototype;
  if (!prototype) return undoAll([]);
  return wrapMethod(prototype, 'open', (args, proceed) => {
    const [method, given, isAsync] = args;
    const url = args.length > 2 && !isAsync ? URL.parse(String(given), baseUrl()) : null;
    const isNetwork = url?.protocol === 'http:' || url?.protocol === 'https:';
    const error =
      isNetwork && refusalOf(String(method).toUpperCase(), targetOfUrl(url), 'a synchronous XMLHttpRequest');
    if (error) throw error;
    return proceed(args);
  });
}
