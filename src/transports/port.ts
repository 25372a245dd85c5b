import type { IncomingMessage } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { SessionCall } from '../engine/call';
import type { ServerState } from '../engine/server-state';
import { pairHeaders } from '../http/headers';
import { NO_BYTES } from '../http/recorded-request';
import { normalOrigin, originOf, targetOfRequestLine } from '../http/target';
import { checkOptions, TEXT, wholeNumber } from '../checks/rules';
import { currentRealm } from '../platform/realm';
import { ignore } from '../platform/values';
import { prepareFields, type PreparedReply } from '../replies/prepared-reply';
import { rawHead } from './forward';
import { createRecordingServer, refuseMalformed, serve } from './serve';

export interface ListenOptions {
  /** The default is a free one. */
  port?: number;
  /** The default is 127.0.0.1. */
  host?: string;
}

export interface Listener {
  /** Such as `http://127.0.0.1:53124`. */
  readonly url: string;
  close(): Promise<void>;
}

function explanation({ message }: Error, statusCode = 501): PreparedReply {
  // It quotes the request, so a browser must not take it for HTML.
  return prepareFields({ statusCode, body: `${message}\n`, headers: { 'X-Content-Type-Options': 'nosniff' } });
}

function endWith(socket: Socket, { statusCode, statusText, headers, body }: PreparedReply): void {
  socket.on('error', ignore).write(rawHead(statusCode, statusText, [...headers, ['Connection', 'close']]));
  socket.end(body as Uint8Array, () => socket.destroy());
}

function listenFailure(cause: NodeJS.ErrnoException, host: string, port: number): Error {
  const fix = cause.code === 'EADDRINUSE' ? 'Leave "port" out to get a free one.' : 'Check "host" and "port".';
  const error = new (currentRealm().Error)(`Cannot listen on ${host}:${port} (${cause.code}). ${fix}`, { cause });
  return Object.assign(error, { code: cause.code });
}

/** Serves the stubs of one server on a real port. It is registered with the server at once, before it is open. */
export function openPort(state: ServerState, options: ListenOptions = {}): Promise<Listener> {
  checkOptions('the options of listen()', options, { port: wholeNumber(0, 65535), host: TEXT });
  const { port = 0, host = '127.0.0.1' } = options;
  const newCall = (): SessionCall => new SessionCall(state.session, state);
  let url = '';

  const server = createRecordingServer(
    (request, response) => {
      const headers = pairHeaders(request.rawHeaders);
      const origin = request.headers.host ? normalOrigin(`http://${request.headers.host}`) : url;
      const target = targetOfRequestLine(origin, request.method!, request.url!);
      void serve(request, response, {
        call: newCall(),
        headers,
        target,
        route: { isPort: true, needsCors: true },
        fail: () => void request.socket.resetAndDestroy(),
        explain: explanation,
      });
    },
    (cause, socket) => {
      void refuseMalformed(newCall(), url, cause, { isPort: true }).then((error) =>
        error && socket.writable ? endWith(socket as Socket, explanation(error, 400)) : socket.destroy(),
      );
    },
  );
  server.on('connect', ({ method, url: authority }: IncomingMessage, socket: Socket) => {
    const head = { method: method!, target: targetOfRequestLine(url, method!, authority!), headers: [] };
    const { decision } = newCall().send(head, NO_BYTES, { isPort: true, unstubbable: 'a CONNECT tunnel' });
    if (decision?.kind === 'fail') endWith(socket, explanation(decision.error));
  });
  // Under a runner, a port that was left open must not keep the process from ending.
  if (state.session.runner) server.unref().on('connection', (socket) => socket.unref());

  const opened = new Promise<void>((resolve, reject) => server.on('error', reject).listen(port, host, resolve));
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => {
    state.ports.delete(close);
    const shut = (): Promise<void> => new Promise((resolve) => server.close(() => resolve()).closeAllConnections());
    return (closed ??= server.listening ? shut() : opened.then(shut, ignore));
  };
  state.ports.add(close);
  return opened.then(
    () => {
      const { address, port: bound } = (server.address() ?? { address: host, port }) as AddressInfo;
      url = originOf('http:', address === '0.0.0.0' || address === '::' ? '127.0.0.1' : address, bound);
      return { url, close };
    },
    (error: NodeJS.ErrnoException) => {
      state.ports.delete(close);
      throw listenFailure(error, host, port);
    },
  );
}
