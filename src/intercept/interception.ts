import { syncBuiltinESMExports } from 'node:module';
import type { ConnectionOptions } from 'node:tls';
import { engine } from '../engine/engine';
import type { TestFile } from '../engine/test-file';
import { undoAll, type Undo } from '../platform/patch';
import type { Forwarding } from '../wire/connection';
import { ChildAdapter } from './children';
import { Clients } from './clients';
import { FetchAdapter } from './fetch';
import { installGlobals } from './globals';
import { Http2Adapter } from './http2';
import { watchLocalServers } from './local-servers';
import { LookupAdapter } from './lookups';
import { NodeHttpAdapter } from './node-http';
import { OtherSockets } from './other-sockets';
import { checkHooks } from './self-check';
import { SocketAdapter } from './sockets';
import { UndiciAdapter } from './undici';
import { UnhandledFilter } from './unhandled-filter';

/** Owns every patch, with its state and its undo. The patches decide nothing: they ask the engine. */
class Interception {
  readonly #clients = new Clients();
  readonly children = new ChildAdapter(this.forwarding());
  readonly #http2 = new Http2Adapter(this.#clients);
  readonly #undici = new UndiciAdapter(this.#clients, this.#http2);
  readonly #fetch = new FetchAdapter(this.#clients, this.#undici);
  readonly #adapters: ReadonlyArray<{ install(): Undo }>;
  readonly #undoGlobals = new WeakMap<TestFile, Undo>();
  #undoNodePatches: Undo | undefined;
  /** Under a runner, Node's modules stay patched between files, to refuse what a finished file's timers send. */
  #hasRunner = false;

  constructor() {
    const clients = this.#clients;
    const others = new OtherSockets();
    const unhandled = new UnhandledFilter();
    this.#adapters = [
      new SocketAdapter(clients, others),
      new LookupAdapter(clients, others),
      new NodeHttpAdapter(clients),
      this.#http2,
      this.#undici,
      { install: watchLocalServers },
    ];
    engine.unhandledErrors.onSuppress = () => unhandled.engage();
    clients.context.onIdle = () => this.#unpatchIfUnused();
  }

  /** Brings the patches into line with the servers that are started in `file`. Call it after each change to those. */
  update(file: TestFile): void {
    const { connections, context } = this.#clients;
    const undoGlobals = this.#undoGlobals.get(file);
    if (file.isIntercepting) {
      this.#hasRunner ||= file.runner !== undefined;
      if (undoGlobals) return;
      this.#patchNode();
      if (engine.guardedFile !== file) connections.closeAll(!this.#hasRunner);
      engine.guardedFile = file;
      this.#undoGlobals.set(file, installGlobals(file, this.#fetch));
      return;
    }
    // A sandbox is thrown away with its file. What its timers still fetch is then refused and paced, by any URL.
    if (!file.ref?.isClosed || file.realm.global === globalThis) undoGlobals?.();
    this.#undoGlobals.delete(file);
    if (engine.guardedFile !== file) return;
    // Until its file ends, a runner's stop is over when its scope is.
    if (file.ref && !file.ref.isClosed) return connections.closeIdle();
    engine.guardedFile = undefined;
    connections.closeAll(!this.#hasRunner);
    context.release();
    this.#unpatchIfUnused();
  }

  /** For a port that passes requests on. `tlsOptions` gives those of each real connection. */
  forwarding(tlsOptions: () => ConnectionOptions = () => ({})): Forwarding {
    return this.#clients.forwarding(tlsOptions);
  }

  /** In the child of a test, passes every request on to `proxy`. Its `fetch` is caught as undici, without msw. */
  relayTo(proxy: string): void {
    engine.isChild = true;
    this.#clients.connections.relayProxy = proxy;
    this.#patchNode();
  }

  #patchNode(): void {
    if (this.#undoNodePatches) return;
    // The first is for `import { connect } from 'node:tls'`, and runs last when they are undone.
    const undos: Undo[] = [syncBuiltinESMExports];
    try {
      for (const adapter of this.#adapters) undos.push(adapter.install());
      checkHooks(this.#clients, this.#undici);
    } catch (error) {
      undoAll(undos)();
      throw error;
    } finally {
      this.#clients.context.release();
    }
    syncBuiltinESMExports();
    this.#undoNodePatches = undoAll(undos);
  }

  /** A client that was getting its socket at the stop must not get a real one, so the patches wait for it. */
  #unpatchIfUnused(): void {
    if (this.#hasRunner || engine.isChild || engine.guardedFile || !this.#clients.context.isIdle) return;
    this.#undoNodePatches?.();
    this.#undoNodePatches = undefined;
  }
}

export const interception = new Interception();
