import dns from 'node:dns';
import { once } from 'node:events';
import { Socket, type LookupFunction, type TcpNetConnectOpts } from 'node:net';
import type { Duplex } from 'node:stream';
import tls, { type ConnectionOptions } from 'node:tls';
import { ignore } from '../platform/values';
import type { Connect } from './connection';
import { StandInAddresses } from './stand-in-addresses';

/** What belongs to the client's own socket, and not to the real one behind it. */
const CLIENT_ONLY = { signal: undefined, timeout: undefined, onread: undefined };

/** Makes the real connections that passthrough has allowed, in the way that the client would have. */
export class RealNetwork {
  readonly standIns = new StandInAddresses();
  #isAllowed = false;

  /** True while the caller is one of our own real connections, which the hooks let by. */
  get isAllowed(): boolean {
    return this.#isAllowed;
  }

  allow<Result>(work: () => Result): Result {
    const outer = this.#isAllowed;
    this.#isAllowed = true;
    try {
      return work();
    } finally {
      this.#isAllowed = outer;
    }
  }

  async lookUpIpv4(name: string): Promise<string> {
    return (await this.allow(() => dns.promises.lookup(name, 4))).address;
  }

  plain(options: TcpNetConnectOpts): Connect {
    return () => this.#open('connect', () => new Socket().connect(this.realOptions(options)));
  }

  /** With `under`, TLS runs over that connection, as through a tunnel. */
  secure(options: ConnectionOptions, under?: Connect): Connect {
    return async (protocol) => {
      const socket = await under?.();
      const ALPNProtocols = protocol && options.ALPNProtocols ? [protocol] : options.ALPNProtocols;
      return this.#open('secureConnect', () => tls.connect({ ...this.realOptions(options), socket, ALPNProtocols }));
    };
  }

  /** The options with no stand-in address left in them, nor in what their own `lookup` may answer. */
  realOptions<Options extends { host?: string; lookup?: LookupFunction }>(options: Options): Options {
    const { host, lookup: given } = options;
    const lookup: LookupFunction = (name, settings, done) =>
      given!(name, settings, (error, found, family) => {
        const address = Array.isArray(found) ? found[0]?.address : found;
        if (address && this.standIns.nameAt(address)) this.allow(() => dns.lookup(name, settings, done));
        else done(error, found, family);
      });
    return { ...options, ...CLIENT_ONLY, host: (host && this.standIns.nameAt(host)) ?? host, lookup: given && lookup };
  }

  async #open(event: string, connect: () => Socket): Promise<Duplex> {
    const socket = this.allow(connect).on('error', ignore);
    await once(socket, event);
    return socket;
  }
}
