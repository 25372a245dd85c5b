import type { IncomingMessage } from 'node:http';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { checkOptions, TEXT, wholeNumber } from '../checks/rules';
import { LiveRequest } from '../engine/live-request';
import { Sender } from '../engine/sender';
import type { ServerState } from '../engine/server-state';
import { refusalOf } from '../engine/submit';
import type { TestFile } from '../engine/test-file';
import { originOf, targetOfRequestLine } from '../http/target';
import { currentRealm } from '../platform/realm';
import { ignore } from '../platform/values';
import { Connection, type ExpectedRequest } from './connection';
import { endWith, Http1Server } from './http1';
import { explanation } from './serve';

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

function listenFailure(cause: NodeJS.ErrnoException, host: string, port: number): Error {
  const fix = cause.code === 'EADDRINUSE' ? 'Leave "port" out to get a free one.' : 'Check "host" and "port".';
  const error = new (currentRealm().Error)(`Cannot listen on ${host}:${port} (${cause.code}). ${fix}`, { cause });
  return Object.assign(error, { code: cause.code });
}

/** Serves the stubs of one server on a real port. It is registered with the server at once, before it is open. */
export function openPort(file: TestFile, state: ServerState, options: ListenOptions = {}): Promise<Listener> {
  checkOptions('the options of listen()', options, { port: wholeNumber(0, 65535), host: TEXT });
  const { port = 0, host = '127.0.0.1' } = options;
  const sender = new Sender({ isIntercepted: true, file, port: state });
  const unexpected = (): ExpectedRequest => ({ request: new LiveRequest(sender) });
  const sockets = new Set<Socket>();
  let url = '';

  const refuseTunnel = ({ socket }: Connection, { method, url: authority }: IncomingMessage): void => {
    const head = { method: method!, target: targetOfRequestLine(url, method!, authority!), headers: [] };
    endWith(socket, explanation(refusalOf(sender, head, { unstubbable: 'a CONNECT tunnel' })!));
  };
  const http1 = new Http1Server(refuseTunnel, (protocol) => protocol === 'websocket');
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)));
    // Under a runner, a port that was left open must not keep the process from ending.
    if (file.runner) socket.unref();
    http1.accept(new Connection(socket, { endpoint: { origin: url, peer: url }, unexpected }));
  });
  if (file.runner) server.unref();

  const opened = new Promise<void>((resolve, reject) => server.on('error', reject).listen(port, host, resolve));
  let closed: Promise<void> | undefined;
  const shut = (): Promise<void> =>
    new Promise((resolve) => {
      server.close(() => resolve());
      for (const socket of sockets) socket.destroy();
    });
  const close = (): Promise<void> => {
    state.ports.delete(close);
    return (closed ??= server.listening ? shut() : opened.then(shut, ignore));
  };
  state.ports.set(close, file.findCallerScope() ?? file.root);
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
