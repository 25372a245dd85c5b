import dns from 'node:dns';
import { isHttpClientLookup } from '../compat/callers';
import { hookSavedLookups } from '../compat/dns-binding';
import { ipVersion, isLoopback } from '../http/target';
import { realNextTick } from '../platform/clock';
import { undoAll, wrapMethod, type Undo } from '../platform/patch';
import type { Clients } from './clients';
import type { OtherSockets } from './other-sockets';

type Callback = (error: Error | null, ...result: unknown[]) => void;

const QUERY = /^(lookup|resolve|reverse)/;
const BY_ADDRESS = /^(reverse|lookupService)$/;

/** What a function of `node:dns` calls back with, for a name that has one IPv4 address and no other record. */
function resultOf(method: string, [name, options]: unknown[], address: string): unknown[] | Error {
  const { all, ttl } = (options ?? {}) as { all?: boolean; ttl?: boolean };
  if (method === 'lookup') return all ? [[{ address, family: 4 }]] : [address, 4];
  const wantsIpv4 = method === 'resolve4' || (method === 'resolve' && (typeof options !== 'string' || options === 'A'));
  if (wantsIpv4) return [[ttl ? { address, ttl: 0 } : address]];
  return Object.assign(new Error(`${method} ENODATA ${String(name)}`), { code: 'ENODATA', hostname: name });
}

/** Answers the lookups of HTTP clients with stand-in addresses, and applies the option `sockets` to all others. */
export class LookupAdapter {
  readonly #clients: Clients;
  readonly #others: OtherSockets;

  constructor(clients: Clients, others: OtherSockets) {
    this.#clients = clients;
    this.#others = others;
  }

  install(): Undo {
    const { promises } = dns;
    return undoAll([
      ...[dns, dns.Resolver.prototype].map((owner) => this.#hook(owner, 'callback')),
      ...[promises, promises.Resolver.prototype].map((owner) => this.#hook(owner, 'promise')),
      hookSavedLookups((name) => this.#answer('lookup', name)),
    ]);
  }

  /** A stand-in address, the error of a miss, or nothing to let the lookup happen. */
  #answer(method: string, name: unknown): string | Error | undefined {
    const { network, context } = this.#clients;
    if (typeof name !== 'string' || name === '' || network.isAllowed || isLoopback(name)) return undefined;
    if (BY_ADDRESS.test(method)) return this.#others.refuseLookup(this.#clients.currentSender(), name);
    if (ipVersion(name)) return undefined;
    const dial = context.dial ?? context.findDial(({ hostname }) => hostname === name);
    const sender = dial?.sender ?? this.#clients.currentSender();
    const isForHttp = sender.kind !== 'unguarded' && (dial !== undefined || isHttpClientLookup());
    return isForHttp ? network.standIns.addressFor(name) : this.#others.refuseLookup(sender, name);
  }

  #hook(owner: object, style: 'callback' | 'promise'): Undo {
    const methods = Object.getOwnPropertyNames(owner).filter((name) => QUERY.test(name));
    const around = style === 'callback' ? this.#withCallback.bind(this) : this.#withPromise.bind(this);
    return undoAll(
      methods.map((method) => wrapMethod(owner, method, (args, proceed) => around(method, args, proceed))),
    );
  }

  #withCallback(method: string, args: unknown[], proceed: (args: unknown[]) => unknown): unknown {
    const done = args.at(-1) as Callback;
    if (typeof done !== 'function') return proceed(args);
    const answer = this.#answer(method, args[0]);
    if (answer === undefined) {
      const noted: Callback = (error, ...result) => {
        this.#others.noteLookup(args[0] as string, result[0]);
        done(error, ...result);
      };
      return this.#clients.network.allow(() => proceed([...args.slice(0, -1), noted]));
    }
    const result = typeof answer === 'string' ? resultOf(method, args, answer) : answer;
    realNextTick(() => (Array.isArray(result) ? done(null, ...result) : done(result)));
    return {};
  }

  #withPromise(method: string, args: unknown[], proceed: (args: unknown[]) => unknown): unknown {
    const answer = this.#answer(method, args[0]);
    if (answer === undefined) {
      return (this.#clients.network.allow(() => proceed(args)) as Promise<unknown>).then((found) => {
        this.#others.noteLookup(args[0] as string, found);
        return found;
      });
    }
    const result = typeof answer === 'string' ? resultOf(method, args, answer) : answer;
    if (!Array.isArray(result)) return Promise.reject(result);
    const [found, family] = result;
    return Promise.resolve(family === undefined ? found : { address: found, family });
  }
}
