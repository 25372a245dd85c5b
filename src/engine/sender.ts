import { boundaries } from '../http/boundary';
import { CallSite } from '../platform/call-site';
import { currentContext, type FileRef } from './async-context';
import type { Scope } from './scope';
import { DEFAULT_MAX_BODY_BYTES } from './server-options';
import type { ServerState } from './server-state';
import type { StubTable } from './stub-table';
import type { TestFile } from './test-file';

const STACK_DEPTH = 30;

export interface SenderCookies {
  headerFor(url: string): string;
  store(url: string, setCookie: string): void;
}

interface SenderFields extends Partial<Sender> {
  readonly isIntercepted: boolean;
  /** It stands for a child process or worker that is starting here. Other clients of a port come from no test. */
  readonly isChild?: boolean;
}

/** Who sends a request. It is captured where the client starts, since the test and the source line are known there. */
export class Sender {
  /** A request that is made while no server is started for it is left alone. */
  readonly isIntercepted: boolean;
  /** Absent for a request that is left alone, and for one from a timer that has outlived its file. */
  readonly file: TestFile | undefined;
  /** The scope of its async context. */
  readonly scope: Scope | undefined;
  /** The server whose real port it came through. Such a request is for that server alone. */
  readonly port: ServerState | undefined;
  /** This process is the child of a test, and passes the request on to that test's port. */
  readonly isRelayed: boolean;
  /** The file that its timer has outlived. */
  readonly finishedFile: FileRef | undefined;
  /** Its client is reacting to a WebSocket that the end of its test has closed. */
  readonly isAfterClose = currentContext()?.isAfterClose === true;
  readonly boundaries = boundaries.getStore();
  /** Set for a call of the global `fetch`. */
  fetchOptions: RequestInit | undefined;
  /** Set for such a call in a DOM. */
  cookies: SenderCookies | undefined;
  /** It is a browser that takes the port for its proxy, and whose requests may be passed on. */
  readonly isBrowser: boolean;
  readonly #site: CallSite | undefined;

  constructor(fields: SenderFields) {
    const { isIntercepted, isRelayed = false, isChild, file, scope, port, finishedFile } = fields;
    this.isRelayed = isRelayed;
    this.isBrowser = fields.isBrowser ?? false;
    this.isIntercepted = isIntercepted;
    this.file = file;
    this.scope = scope;
    this.port = port;
    this.finishedFile = finishedFile;
    this.#site = isChild || (isIntercepted && !isRelayed && !port) ? new CallSite(STACK_DEPTH) : undefined;
  }

  /** Stands for its async context, where an unhandled error may come from it. The client of a port is in none of ours. */
  get contextKey(): object | undefined {
    return this.finishedFile ?? this.port ?? this.scope;
  }

  /** The user's stack frames that made the request. */
  get frames(): string[] {
    return this.#site?.frames ?? [];
  }

  /** Passthrough rules apply to it. The port of `listen()` forwards nothing. */
  get mayForward(): boolean {
    return !this.port || this.isBrowser;
  }

  get possibleOwners(): Scope[] {
    return this.file?.possibleOwners(this.scope) ?? [];
  }

  get servers(): ServerState[] {
    return this.port ? [this.port] : (this.file?.serversFor(this.scope) ?? []);
  }

  /** Every table that might answer, whichever test turns out to own the request. */
  get tables(): StubTable[] {
    return this.possibleOwners.flatMap((owner) => this.tablesOf(owner));
  }

  /** The tables of the file, whose passthrough rules hold in every test. */
  get fileTables(): StubTable[] {
    return this.servers.map((server) => server.table(this.file!.root));
  }

  get maxBodyBytes(): number {
    return this.servers.find(({ options }) => options.maxBodyBytes)?.options.maxBodyBytes ?? DEFAULT_MAX_BODY_BYTES;
  }

  #serversIn(scopes: readonly Scope[]): ServerState[] {
    return this.port ? [this.port] : (this.file?.startedServers(scopes) ?? []);
  }

  /** The tables that answer for `owner`, in the order in which they are asked. Any of `earlier` take their place. */
  tablesOf(owner: Scope, earlier: readonly StubTable[] = []): StubTable[] {
    const { holders } = owner;
    const tables: StubTable[] = [];
    for (const server of this.#serversIn([owner])) {
      for (const holder of holders) {
        tables.push(
          earlier.find((table) => table.server === server && table.scope === holder) ??
            server.tableInUse(holder === owner.holder ? owner : holder),
        );
      }
    }
    return tables;
  }
}
