import { thrownFinding, type Finding } from '../diagnostics/finding';
import { shareTable } from '../engine/shared-tables';
import { Layer } from '../host/layer';
import { addressOf, isLoopback } from '../http/target';
import { interception } from '../intercept/interception';
import { realSetTimeout } from '../platform/clock';
import { loadStubFiles, isScript } from '../stub-files/load';
import { Port } from '../wire/port';
import { Access } from './access';
import { ControlApi, type ControlledHost } from './control-api';
import { UsageError } from './output';
import { awaitRecordings, passthroughSet } from './passthrough';
import type { Session } from './session';
import { Sessions } from './sessions';

export interface HostOptions {
  /** Absolute paths. */
  readonly files: readonly string[];
  readonly passthrough: readonly string[];
  readonly record: string | undefined;
  readonly host: string;
  readonly port: number;
  readonly origin: string | undefined;
  readonly cors: readonly string[];
  readonly keep: number;
}

/** Time for the reply to the request that closes a session, which may have come through that very port as a proxy. */
const LAST_REPLY_MS = 100;

const USES_SHARED_SERVER =
  'A stub file uses the stubServer that it imports, which only tests have. Use the argument of its default export: (stubServer) => { … }.';

function listenError({ code }: NodeJS.ErrnoException, { host, port }: HostOptions): UsageError {
  if (code !== 'EADDRINUSE')
    return new UsageError(`Cannot listen on ${host}:${port} (${code}). Check --host and --port.`);
  return new UsageError(`Port ${port} is in use. Choose another with --port, or a free one with --port 0.`);
}

/** What `run` and `serve` share: the stub files behind a port, and a further port for each session. */
export class Host implements ControlledHost {
  readonly sessions: Sessions;
  readonly access: Access;
  readonly #options: HostOptions;
  readonly #rules: Layer;
  readonly #ports = new Map<Session, Port>();
  readonly #portNumbers = new Set<number>();

  constructor(options: HostOptions, onFailure: (finding: Finding) => void) {
    const { files, keep, host, cors } = options;
    const setUp = ({ state, file }: Session): void => {
      state.stubForm = files.some(isScript) ? 'code' : 'data';
      state.takesDirectRequests = true;
      // One table for all sessions, so that they record into one file.
      if (this.#rules) shareTable(state, this.#rules.table!, file.root, 'last');
    };
    this.#options = options;
    this.access = new Access(host, cors);
    this.sessions = new Sessions({ keep, onFailure, setUp });
    this.#rules = new Layer(this.sessions.main.server);
  }

  /** Resolves to the main port, once the files are loaded and it is open. */
  async start(): Promise<Port> {
    const options = this.#options;
    const { main } = this.sessions;
    // What the stub files themselves send meets the stubs too.
    main.server.start();
    await this.#rules.replace([passthroughSet(options.passthrough, options.record)]);
    await this.loadFiles();
    const port = await this.#listen(main, options.port).catch((error: Error) => {
      throw listenError(error, options);
    });
    if (options.origin && this.#isOwn(options.origin))
      throw new UsageError('--origin names this very port. Give the URL of the server that the stubs stand for.');
    process.on('uncaughtException', (error) => main.fail(thrownFinding('a stub file', error)));
    return port;
  }

  /** If it rejects, the earlier stubs stay. */
  async loadFiles(): Promise<void> {
    const { file, state } = this.sessions.main;
    const refuseSharedServer = (): void => {
      const others = file.servers.filter((server) => server !== state);
      file.servers = [state];
      if (others.length > 0) throw new UsageError(USES_SHARED_SERVER);
    };
    const sets = await loadStubFiles(this.#options.files);
    await this.sessions.useFiles([...sets, refuseSharedServer]);
  }

  async openSession(): Promise<Port> {
    return this.#listen(await this.sessions.open(), 0);
  }

  async closeSession(session: Session): Promise<void> {
    await this.sessions.close(session);
    const port = this.#ports.get(session);
    this.#ports.delete(session);
    port?.stopListening();
    realSetTimeout(() => void port?.close(), LAST_REPLY_MS);
  }

  /** Saves any recording and closes all ports. `hurry` ends the wait for real servers. False if not all was saved. */
  async stop(hurry: Promise<unknown>): Promise<boolean> {
    const { main, others } = this.sessions;
    const lost = this.#options.record ? await awaitRecordings(main.file, hurry) : [];
    await Promise.all([...this.#ports.values()].map((port) => port.close()));
    for (const session of others) await this.sessions.close(session);
    const before = main.failures.size;
    for (const finding of lost) main.fail(finding);
    this.#rules.close();
    return main.failures.size === before;
  }

  async #listen(session: Session, number: number): Promise<Port> {
    const { host, origin } = this.#options;
    const api = new ControlApi(this, session);
    const port = new Port(session.file, session.state, {
      host,
      port: number,
      kind: 'proxy',
      keepsProcessAlive: true,
      forwarding: interception.forwarding(),
      reaches: (target) => this.#isOwn(target),
      front: { origin, answer: (head, body) => api.answer(head, body) },
    });
    const bound = addressOf(await port.opened).port;
    this.#ports.set(session, port);
    this.#portNumbers.add(bound);
    port.closeListeners.push(() => this.#portNumbers.delete(bound));
    return port;
  }

  /** A client that has one of our ports for its proxy sends it the requests for our ports too. */
  #isOwn(origin: string): boolean {
    const { hostname, port } = addressOf(origin);
    return this.#portNumbers.has(port) && (isLoopback(hostname) || hostname === this.#options.host);
  }
}
