import Module, { type ResolveFnOutput, type ResolveHookContext } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { types } from 'node:util';
import { MessageChannel, receiveMessageOnPort } from 'node:worker_threads';
import { initialize, isUsersFile, withReloadCount } from './import-hooks';

type Resolve = (name: string, context: ResolveHookContext) => ResolveFnOutput;

/** From Node 22.15. It replaces `register`, which later versions warn of. */
const { registerHooks } = Module as {
  registerHooks?: (hooks: { resolve: (...args: [...Parameters<Resolve>, next: Resolve]) => ResolveFnOutput }) => void;
};

/** The modules outside `node_modules` that stub files load. Make it before any is loaded. */
export class UsersModules {
  readonly #reloads = new Int32Array(new SharedArrayBuffer(4));
  /** Such as what `--require` has loaded. */
  readonly #earlier = new Set(Object.keys(require.cache));
  readonly #channel = new MessageChannel();
  readonly #imported = new Set<string>();

  constructor() {
    const { port2 } = this.#channel;
    const data = { reloads: this.#reloads, port: port2 };
    if (!registerHooks) {
      Module.register(pathToFileURL(join(__dirname, 'cli-import-hooks.js')), { data, transferList: [port2] });
      return;
    }
    initialize(data);
    registerHooks({
      resolve: (name, context, next) =>
        [...context.conditions].includes('import') ? withReloadCount(next(name, context)) : next(name, context),
    });
  }

  /** Of all that have been loaded so far. */
  get paths(): string[] {
    const { port1 } = this.#channel;
    for (let sent = receiveMessageOnPort(port1); sent; sent = receiveMessageOnPort(port1))
      this.#imported.add(sent.message as string);
    return [...this.#imported, ...this.#required];
  }

  /** Those that are CommonJS, or have been compiled to it. */
  get #required(): string[] {
    return Object.keys(require.cache).filter((path) => isUsersFile(path) && !this.#earlier.has(path));
  }

  /** Whether Node's own `require` has loaded it as an ES module, which no hook can give another URL. */
  isKeptByNode(path: string): boolean {
    return types.isModuleNamespaceObject(require.cache[path]?.exports);
  }

  /** Has each be loaded anew. */
  forget(): void {
    for (const path of this.#required) delete require.cache[path];
    Atomics.add(this.#reloads, 0, 1);
  }
}
