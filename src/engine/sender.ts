import { boundaries, type Boundaries } from '../http/boundary';
import type { FetchCookies } from '../http/cookies';
import { CallSite } from '../platform/call-site';
import type { FileRef, RemoteTest } from './async-context';
import type { Scope } from './scope';
import type { ServerState } from './server-state';
import type { StubTable } from './stub-table';
import type { TestFile } from './test-file';

const STACK_DEPTH = 30;

interface InFile {
  readonly file: TestFile;
  /** The scope of its async context. */
  readonly scope?: Scope;
  readonly site?: CallSite;
  readonly boundaries?: Boundaries;
}

/** A client in the test's process. */
interface InProcess extends InFile {
  readonly kind: 'process';
  /** For a call of the global `fetch`: what a server is not told of, and in a DOM the page's cookies. */
  readonly fetch?: { readonly options: RequestInit; readonly cookies: FetchCookies | undefined };
}

/** A client of one server's real port. Passthrough rules hold for a `proxy`, and for a `browser`, whose proxy it is. */
export interface PortSender extends InFile {
  readonly kind: 'port' | 'proxy' | 'browser';
  readonly server: ServerState;
  /** Whether this origin is a server on loopback that it reaches without meeting the stubs. */
  readonly reaches?: (origin: string) => boolean;
  /** For an app that many workers share: the tables that its test had last, which answer once that has ended. */
  readonly lastTables?: () => readonly StubTable[] | undefined;
}

export type FileSender = InProcess | PortSender;

/** A timer or socket that has outlived its test file. */
export interface LateSender {
  readonly kind: 'after file';
  readonly fileRef: FileRef;
  readonly site: CallSite;
}

/** Who sends a request. It is captured where the client starts, since the test and the source line are known there. */
export type Sender =
  | FileSender
  | LateSender
  /** This process is the child of a test, and passes the request on to a port: that of `test`, or the one it started with. */
  | { readonly kind: 'relayed'; readonly test?: RemoteTest }
  /** No server is started for it, so it is left alone. */
  | { readonly kind: 'unguarded' };

export function captureSite(): CallSite {
  return new CallSite(STACK_DEPTH);
}

/** What the present async context and call stack say of a client that is starting. */
export function captureCaller(file: TestFile): InFile {
  return { file, scope: file.contextScope(), site: captureSite(), boundaries: boundaries.getStore() };
}

/** The user's stack frames that made the request. */
export function framesOf(sender: Sender): string[] {
  return ('site' in sender && sender.site?.frames) || [];
}

export function isThroughPort(sender: Sender): sender is PortSender {
  return 'server' in sender;
}

/** Stands for its async context, where an unhandled error may come from it. The client of a port is in none of ours. */
export function contextKeyOf(sender: Sender): object | undefined {
  if (sender.kind === 'after file') return sender.fileRef;
  return sender.kind === 'process' ? sender.scope : isThroughPort(sender) ? sender.server : undefined;
}
