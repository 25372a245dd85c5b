import { socketRefusalReason } from '../diagnostics/miss-finding';
import { isRefusedSocket } from '../engine/is-refused-socket';
import type { Sender } from '../engine/sender';
import { refusalOf } from '../engine/submit';
import { Refusal } from '../http/refusal';
import { originOf } from '../http/target';

/** Applies the option `sockets` to connections and lookups that are not for HTTP. */
export class OtherSockets {
  /** The name behind each address that an allowed lookup has found. */
  readonly #names = new Map<string, string>();

  /** The error to fail a connection with, if it is a miss. */
  refuseConnection(sender: Sender, host: string, port: number): Error | undefined {
    const origin = originOf('tcp:', host, port);
    const name = this.#names.get(host);
    const isAllowedByName = name !== undefined && !isRefusedSocket(sender, originOf('tcp:', name, port));
    return isAllowedByName || !isRefusedSocket(sender, origin) ? undefined : this.#refuse(sender, 'CONNECT', origin);
  }

  refuseLookup(sender: Sender, name: string): Error | undefined {
    const origin = originOf('dns:', name);
    return isRefusedSocket(sender, origin) ? this.#refuse(sender, 'LOOKUP', origin) : undefined;
  }

  /** `found` is the result of any function of `node:dns`. */
  noteLookup(name: string, found: unknown): void {
    for (const item of [found].flat()) {
      const address = typeof item === 'string' ? item : (item as { address?: string } | undefined)?.address;
      if (address) this.#names.set(address, name);
    }
  }

  #refuse(sender: Sender, method: string, origin: string): Error | undefined {
    const head = { method, target: { origin, path: '/', search: '' }, headers: [] };
    return refusalOf(sender, head, new Refusal(socketRefusalReason(origin)));
  }
}
