import { withoutMocks } from '../compat/load-later';
import type { LiveRequest } from '../engine/live-request';
import type { Scope } from '../engine/scope';
import type { PortSender } from '../engine/sender';
import type { HeaderList } from '../http/headers';
import { addressOf, httpOrigin, isLoopback } from '../http/target';
import { TEST_HEADER, type AppFolder } from './app-folder';

interface AppLinkOptions {
  readonly folder: AppFolder;
  /** Those of the apps' origins whose host is not loopback by its name. */
  readonly origins?: readonly string[];
  /** Who is to count as sending what an app sends for `owner`. `undefined` leaves that without an owner. */
  senderFor(owner: Scope): PortSender | undefined;
  /** How an app reaches the stubs as `sender`. */
  accessFor(sender: PortSender): { proxy: string; caFile: string };
}

const links = new Set<AppLink>();

/** Ties the apps of one folder to a port of this process, until it is closed. */
export class AppLink {
  readonly #options: AppLinkOptions;
  readonly #tokens = new WeakMap<Scope, string>();

  constructor(options: AppLinkOptions) {
    this.#options = options;
    links.add(this);
  }

  serves(origin: string): boolean {
    const { folder, origins } = this.#options;
    const { hostname, port } = addressOf(origin);
    return (isLoopback(hostname) || origins?.includes(origin) === true) && withoutMocks(() => folder.serves(port));
  }

  tokenFor(owner: Scope): string | undefined {
    const options = this.#options;
    const sender = this.#tokens.has(owner) ? undefined : options.senderFor(owner);
    if (sender) {
      const test = { ...options.accessFor(sender), name: owner.name, pid: process.pid };
      this.#tokens.set(
        owner,
        withoutMocks(() => options.folder.addTest(test)),
      );
      owner.hasCalledApp = true;
    }
    return this.#tokens.get(owner);
  }

  close(): void {
    links.delete(this);
  }
}

/** For a request that is being passed on to `origin`: the header that names its test, if an app of ours is there. */
export function testHeaderFor({ exchange, scope }: LiveRequest, origin: string): HeaderList {
  const owner = exchange?.owner ?? scope;
  const token = owner && [...links].find((link) => link.serves(httpOrigin(origin)))?.tokenFor(owner);
  return token ? [[TEST_HEADER, token]] : [];
}
