import { addressOf, originOf } from '../http/target';

/**
 * Addresses for clients that look a name up before they connect. Each maps back to its name. They are on loopback, so
 * one that a client has cached past the end of interception still leads nowhere outside this machine.
 */
export class StandInAddresses {
  readonly #addresses = new Map<string, string>();
  readonly #names = new Map<string, string>();

  addressFor(name: string): string {
    let address = this.#addresses.get(name);
    if (!address) {
      const number = this.#addresses.size + 1;
      address = `127.${83 + (number >> 16)}.${(number >> 8) & 255}.${number & 255}`;
      this.#addresses.set(name, address);
      this.#names.set(address, name);
    }
    return address;
  }

  nameAt(address: string): string | undefined {
    return this.#names.get(address);
  }

  /** The origin with its name back in place of a stand-in. */
  restore(origin: string): string {
    if (this.#names.size === 0) return origin;
    const { hostname, port } = addressOf(origin);
    const name = this.#names.get(hostname);
    return name ? originOf(origin.slice(0, origin.indexOf('//')), name, port) : origin;
  }
}
