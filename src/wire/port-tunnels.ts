import type { Socket } from 'node:net';
import { URL } from 'node:url';
import { showTestName } from '../diagnostics/finding';
import type { RemoteTest } from '../engine/async-context';
import { addressOf, originOf, withoutBrackets } from '../http/target';
import { nextTurn } from '../platform/clock';
import { isGone } from '../platform/is-gone';
import { wrapMethod } from '../platform/patch';
import { ignore } from '../platform/values';
import type { Connect, Onward } from './connection';
import { connectThroughProxy } from './http1-upstream';
import { basicAuthorization, LOGIN_HEADER } from './logins';
import type { RealNetwork } from './real-network';

/** On a CONNECT request, says that the tunnel stands for TLS or for plain TCP, and that what follows is plain. */
export const SCHEME_HEADER = 'stubwright-scheme';

/** The tests whose end has been reported, which a poller would otherwise repeat. */
const named = new WeakSet<RemoteTest>();

/** In a child, ties a client's memory socket to its real tunnels to the port of the process that runs the tests. */
export class PortTunnels {
  readonly #network: RealNetwork;
  readonly #proxy: URL;
  readonly #tunnels = new Set<Socket>();
  #opening: Promise<unknown> | undefined;
  #keepsProcessAlive = true;

  constructor(network: RealNetwork, proxy: string, client: Socket) {
    this.#network = network;
    this.#proxy = new URL(proxy);
    for (const method of ['ref', 'unref'] as const) {
      wrapMethod(client, method, (args, proceed) => {
        this.#keepsProcessAlive = method === 'ref';
        for (const tunnel of this.#tunnels) tunnel[method]();
        return proceed(args);
      });
    }
    // A program may exit as soon as a write is done, so that must mean that the bytes have left this process.
    for (const method of ['_write', '_writev']) {
      wrapMethod(client, method, (args, proceed) => {
        const done = args.at(-1) as (error?: Error) => void;
        return proceed(args.with(-1, (error?: Error) => void this.#whenSent().then(() => done(error))));
      });
    }
  }

  /** The way for the requests of each test. All the tests of one port share a tunnel. */
  onwardsTo(origin: string): (test: RemoteTest) => Onward {
    const onwards = new WeakMap<RemoteTest, Onward>();
    return (test) => onwards.get(test) ?? onwards.set(test, this.#onwardFor(origin, test)).get(test)!;
  }

  #onwardFor(origin: string, test: RemoteTest): Onward {
    const proxy = new URL(test.proxy);
    const ended = (): Error => {
      const error = new Error(
        `${origin} was not reached: the request came from the test ${showTestName(test.name)}, whose process has ended.`,
      );
      if (!named.has(test)) process.stderr.write(`stubwright: ${error.message}\n`);
      named.add(test);
      return Object.assign(error, { code: 'ECONNREFUSED', syscall: 'connect' });
    };
    // Another program may have the port of a process that is gone.
    const connect: Connect = () =>
      isGone(test.pid)
        ? Promise.reject(ended())
        : this.connectTo(origin, proxy)().catch((error: NodeJS.ErrnoException) =>
            Promise.reject(error.code === 'ECONNREFUSED' ? ended() : error),
          );
    return { key: `${proxy.port} ${test.pid}`, connect, headers: [[LOGIN_HEADER, basicAuthorization(proxy)]] };
  }

  connectTo(origin: string, proxy = this.#proxy): Connect {
    const { hostname, port } = addressOf(origin);
    const authority = originOf('tcp:', hostname, port).slice('tcp://'.length);
    const rawHeaders = ['host', authority, SCHEME_HEADER, origin.startsWith('https:') ? 'https' : 'http'];
    if (proxy.username) rawHeaders.push('proxy-authorization', basicAuthorization(proxy));
    const toPort = this.#network.plain({
      host: withoutBrackets(proxy.hostname),
      port: Number(proxy.port),
      noDelay: true,
    });
    const connect = connectThroughProxy(toPort, { method: 'CONNECT', url: authority, rawHeaders });
    return () => {
      const opening = connect().then(
        (tunnel) => this.#follow(tunnel as Socket),
        (error: NodeJS.ErrnoException) => {
          if (error.code === 'ECONNREFUSED') {
            error.message = `${origin} was not reached: this process is a child of a test, and its stub server has closed.`;
          }
          throw error;
        },
      );
      this.#opening = opening.catch(ignore);
      return opening;
    };
  }

  #follow(tunnel: Socket): Socket {
    this.#tunnels.add(tunnel.on('close', () => this.#tunnels.delete(tunnel)));
    wrapMethod(tunnel, 'ref', (args, proceed) => (this.#keepsProcessAlive ? proceed(args) : tunnel));
    return this.#keepsProcessAlive ? tunnel : tunnel.unref();
  }

  async #whenSent(): Promise<void> {
    await nextTurn();
    if (!this.#opening) return;
    await this.#opening;
    this.#opening = undefined;
    await nextTurn();
  }
}
