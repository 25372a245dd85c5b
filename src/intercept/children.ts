import { hookSpawns } from '../compat/child-process';
import { hookWorkers } from '../compat/worker';
import { engine } from '../engine/engine';
import { isNamedByStub } from '../engine/is-ours';
import { rulesOf, tablesOf } from '../engine/reach';
import type { Scope } from '../engine/scope';
import { captureCaller, type Sender } from '../engine/sender';
import type { ServerState } from '../engine/server-state';
import type { TestFile } from '../engine/test-file';
import { addressOfTarget } from '../http/recorded-request';
import { originOf, splitPath, type ListeningAddress } from '../http/target';
import { undoAll, type Undo } from '../platform/patch';
import { BLOCKED_PORT_THREAD, BlockedPort } from '../wire/blocked-port';
import { childVariables, PRELOAD, WORKER_MAIN, type ChildSettings } from '../wire/child-env';
import { Port } from '../wire/port';

/** One call of `interceptChildren()`. */
interface Claim {
  readonly file: TestFile;
  readonly server: ServerState;
  readonly scope: Scope;
  readonly port: Port;
  readonly url: string;
  blockedPort?: BlockedPort;
}

/** The servers of this process that a child may reach, as the process itself may: those that no stub names. */
function reachableServers(sender: Sender): ListeningAddress[] {
  const tables = tablesOf(sender);
  const isNamed = (origin: string): boolean => isNamedByStub(tables, addressOfTarget(splitPath(origin, '/')));
  return engine.localServers.addresses.filter(({ address, port }) =>
    ['http:', 'https:'].every((scheme) =>
      [address, 'localhost', '127.0.0.1'].every((host) => !isNamed(originOf(scheme, host, port))),
    ),
  );
}

/** What passthrough allows of loopback, in rules that a child can follow by itself: those for a whole origin. */
function allowedServers(sender: Sender): ListeningAddress[] {
  return rulesOf(sender).flatMap(({ pattern, onForward }) => {
    const [, port] = /^(?:http|ws)s?:\/\/(?:localhost|127\.0\.0\.1|\[::1\]):(\d+|\*)\/\*$/.exec(pattern.label) ?? [];
    return port && pattern.isUrlAlone && !onForward ? [{ address: '::', port: Number(port) || 0 }] : [];
  });
}

/** Points the child processes and workers of this process at a port. The hooks are in place while any scope asks. */
export class ChildAdapter {
  /** Newest first. */
  #claims: Claim[] = [];
  #undo: Undo | undefined;

  async intercept(file: TestFile, server: ServerState, scope: Scope): Promise<void> {
    const port = new Port(file, server);
    scope.onFinish(() => void port.close());
    const claim: Claim = { file, server, scope, port, url: await port.opened };
    if (port.isClosed) return;
    port.onClose = () => this.#release(claim);
    this.#undo ??= this.#install();
    this.#claims.unshift(claim);
  }

  #release(claim: Claim): void {
    claim.blockedPort?.close();
    this.#claims = this.#claims.filter((other) => other !== claim);
    if (this.#claims.length > 0) return;
    this.#undo?.();
    this.#undo = undefined;
  }

  #install(): Undo {
    return undoAll([
      hookSpawns({
        variablesFor: (env, command, isSync) => {
          const settings = this.#settingsFor(isSync);
          return settings && childVariables(settings, env, command);
        },
        afterSync: () => this.#claims.forEach(({ blockedPort }) => blockedPort?.refuseArrived()),
      }),
      hookWorkers({ preload: PRELOAD, main: WORKER_MAIN }, (filename) =>
        filename === BLOCKED_PORT_THREAD ? undefined : this.#settingsFor(false),
      ),
    ]);
  }

  /** For a child that is starting now. `undefined` leaves it alone. */
  #settingsFor(isSync: boolean): ChildSettings | undefined {
    const claim = this.#claims.find(({ file, server, scope }) =>
      file.possibleOwners(file.contextScope()).some((owner) => owner.isWithin(scope) && owner.isStarted(server)),
    );
    if (!claim) return undefined;
    const { file, server, port, url } = claim;
    const sender: Sender = { kind: 'port', server, ...captureCaller(file) };
    if (!isSync)
      return {
        proxy: port.logins.urlFor(url, sender),
        caFile: port.caFile,
        servers: [...reachableServers(sender), ...allowedServers(sender)],
      };
    // The servers of this process are blocked too.
    return { proxy: (claim.blockedPort ??= new BlockedPort()).urlFor(sender), caFile: port.caFile, servers: [] };
  }
}
