import { createServer, type AddressInfo, type Socket } from 'node:net';
import { mistake } from '../checks/mistake';
import { checkOptions, TEXT, wholeNumber } from '../checks/rules';
import type { PortSender } from '../engine/sender';
import type { ServerState } from '../engine/server-state';
import type { TestFile } from '../engine/test-file';
import { originOf } from '../http/target';
import { copyData, currentRealm } from '../platform/realm';
import { ignore } from '../platform/values';
import { authority } from './authority';
import { caFile } from './ca-file';
import { childVariables } from './child-env';
import type { Forwarding } from './connection';
import type { Front } from './front';
import { Logins } from './logins';
import { PortConnections } from './port-connections';

export interface ListenOptions {
  /** The default is a free one. */
  port?: number;
  /** The default is 127.0.0.1. */
  host?: string;
}

export interface Listener {
  /** Such as `http://127.0.0.1:53124`. The same port takes `https:`. */
  readonly url: string;
  /** The certificate, as PEM, that a client must trust. It is made when it is first read, and is not enumerable. */
  readonly ca: string;
  /**
   * The variables with which Node, curl, git and Python send any URL to the stubs. It is not enumerable.
   *
   * @example
   * execFile('curl', ['https://api.example.test/users'], { env: { ...process.env, ...env } });
   */
  readonly env: Record<string, string>;
  close(): Promise<void>;
}

interface PortOptions extends ListenOptions {
  readonly keepsProcessAlive?: boolean;
  /** That of its clients. The default is `'port'`. */
  readonly kind?: PortSender['kind'];
  readonly forwarding?: Forwarding;
  /** Whether a proxy's client reaches this origin without meeting the stubs. */
  readonly reaches?: PortSender['reaches'];
  readonly front?: Front;
  /** A new client waits for what this returns. */
  readonly ready?: () => Promise<void>;
}

function listenFailure(cause: NodeJS.ErrnoException, host: string, port: number): Error {
  const fix = cause.code === 'EADDRINUSE' ? 'Leave "port" out to get a free one.' : 'Check "host" and "port".';
  const error = new (currentRealm().Error)(`Cannot listen on ${host}:${port} (${cause.code}). ${fix}`, { cause });
  return Object.assign(error, { code: cause.code });
}

/** Serves the stubs of one server on a real port. It is registered with the server at once, before it is open. */
export class Port {
  readonly logins = new Logins();
  /** That of its clients which have no login. */
  readonly sender: PortSender;
  /** Resolves to its URL. */
  readonly opened: Promise<string>;
  /** Each is called once, as it begins to close. */
  readonly closeListeners: Array<() => unknown> = [];
  readonly #state: ServerState;
  readonly #connections: PortConnections;
  readonly #sockets = new Set<Socket>();
  readonly #server = createServer({ allowHalfOpen: true, noDelay: true });
  #closed: Promise<void> | undefined;

  constructor(file: TestFile, state: ServerState, options: PortOptions = {}) {
    const {
      port = 0,
      host = '127.0.0.1',
      keepsProcessAlive,
      kind = 'port',
      forwarding,
      reaches,
      front,
      ready,
    } = options;
    const server = this.#server;
    this.sender = { kind, file, server: state, reaches };
    const connections = new PortConnections(this.sender, this.logins, forwarding, front);
    this.#connections = connections;
    let url = '';
    this.#state = state;
    server.on('connection', (socket) => {
      this.#sockets.add(socket.on('close', () => this.#sockets.delete(socket)));
      const accept = (): void => connections.accept(keepsProcessAlive ? socket : socket.unref(), url);
      socket.on('error', ignore);
      if (ready) void ready().then(accept);
      else accept();
    });
    if (!keepsProcessAlive) server.unref();
    state.ports.set(this.close, file.findCallerScope() ?? file.root);
    this.opened = new Promise<void>((resolve, reject) => server.on('error', reject).listen(port, host, resolve)).then(
      () => {
        const { address, port: bound } = (server.address() ?? { address: host, port }) as AddressInfo;
        return (url = originOf('http:', address === '0.0.0.0' || address === '::' ? '127.0.0.1' : address, bound));
      },
      (error: NodeJS.ErrnoException) => {
        state.ports.delete(this.close);
        throw listenFailure(error, host, port);
      },
    );
  }

  get isClosed(): boolean {
    return this.#closed !== undefined;
  }

  /** The path of the authority's certificate, which stays there until the port closes. */
  get caFile(): string {
    if (this.isClosed) throw mistake('This port has closed, so it has no "env". Call listen() again.');
    return caFile.hold(this);
  }

  /** How a child reaches this port as `sender`. `url` is what `opened` gave. */
  accessFor(url: string, sender: PortSender): { proxy: string; caFile: string } {
    return { proxy: this.logins.urlFor(url, sender), caFile: this.caFile };
  }

  /** Takes no more connections, and leaves those that it has to `close`. */
  stopListening(): void {
    this.#server.close();
  }

  readonly close = (): Promise<void> => {
    if (this.#closed) return this.#closed;
    this.#state.ports.delete(this.close);
    this.#connections.isClosed = true;
    caFile.release(this);
    for (const listener of this.closeListeners) listener();
    return (this.#closed = this.#server.listening ? this.#shut() : this.opened.then(() => this.#shut(), ignore));
  };

  #shut(): Promise<void> {
    return new Promise((resolve) => {
      this.#server.close(() => resolve());
      for (const socket of this.#sockets) socket.destroy();
    });
  }
}

export function listen(file: TestFile, state: ServerState, options: ListenOptions = {}): Promise<Listener> {
  checkOptions('the options of listen()', options, { port: wholeNumber(0, 65535), host: TEXT });
  // Under a runner, a port that was left open must not keep the process from ending.
  const port = new Port(file, state, { ...options, keepsProcessAlive: !file.runner });
  return port.opened.then((url) => {
    const env = (): Listener['env'] =>
      copyData(childVariables({ proxy: url, caFile: port.caFile, servers: [] }, file.realm.global.process.env));
    const lazy = { ca: { get: () => authority().ca }, env: { get: env } };
    return Object.defineProperties({ url, close: port.close }, lazy) as Listener;
  });
}
