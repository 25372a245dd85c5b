import { mkdtempSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { hookSpawns } from '../compat/child-process';
import { withoutMocks } from '../compat/load-later';
import { hookWorkers } from '../compat/worker';
import { engine } from '../engine/engine';
import { isNamedByStub } from '../engine/is-ours';
import { rulesOf, tablesOf } from '../engine/reach';
import type { Scope } from '../engine/scope';
import { captureCaller, type PortSender, type Sender } from '../engine/sender';
import type { ServerState } from '../engine/server-state';
import type { TestFile } from '../engine/test-file';
import { addressOfTarget } from '../http/recorded-request';
import { addressOf, isLoopback, originOf, splitPath, type ListeningAddress } from '../http/target';
import { undoAll, type Undo } from '../platform/patch';
import { AppFolder } from '../wire/app-folder';
import { AppLink } from '../wire/app-link';
import { BLOCKED_PORT_THREAD, BlockedPort } from '../wire/blocked-port';
import { childVariables, PRELOAD, WORKER_MAIN, type ChildSettings } from '../wire/child-env';
import type { Forwarding } from '../wire/connection';
import { Port } from '../wire/port';

/** One call of `interceptChildren()`. */
interface Claim {
  readonly file: TestFile;
  readonly server: ServerState;
  readonly scope: Scope;
  readonly port: Port;
  readonly url: string;
  readonly folder: AppFolder;
  readonly link: AppLink;
  blockedPort?: BlockedPort;
}

function isNamed(sender: Sender, hostname: string, port: number): boolean {
  const tables = tablesOf(sender);
  return ['http:', 'https:'].some((scheme) =>
    [hostname, 'localhost', '127.0.0.1'].some((host) =>
      isNamedByStub(tables, addressOfTarget(splitPath(originOf(scheme, host, port), '/'))),
    ),
  );
}

/** The servers of this process that a child may reach, as the process itself may: those that no stub names. */
function reachableServers(sender: Sender): ListeningAddress[] {
  return engine.localServers.addresses.filter(({ address, port }) => !isNamed(sender, address, port));
}

/** What passthrough allows of loopback, in rules that a child can follow by itself: those for a whole origin. */
function allowedServers(sender: Sender): ListeningAddress[] {
  // The port itself passes on what a rule allows such a sender, after the stubs have had their turn.
  if (sender.kind === 'proxy') return [];
  return rulesOf(sender).flatMap(({ pattern, onForward }) => {
    const [, port] = /^(?:http|ws)s?:\/\/(?:localhost|127\.0\.0\.1|\[::1\]):(\d+|\*)\/\*$/.exec(pattern.label) ?? [];
    return port && pattern.isUrlAlone && !onForward ? [{ address: '::', port: Number(port) || 0 }] : [];
  });
}

/** A program that sends the port what is for such a server, or for one of another child, has it passed on. */
function senderOf({ server, port: own, url, link }: Claim, caller: Omit<PortSender, 'kind' | 'server'>): PortSender {
  const reaches = (origin: string): boolean => {
    if (own.sender.reaches?.(origin)) return true;
    const { hostname, port } = addressOf(origin);
    if (!isLoopback(hostname) || port === addressOf(url).port) return false;
    if (allowedServers(sender).some((allowed) => (allowed.port || port) === port)) return true;
    return (engine.localServers.listenAt(origin) || link.serves(origin)) && !isNamed(sender, hostname, port);
  };
  const sender: PortSender = { ...caller, kind: own.sender.kind, server, reaches };
  return sender;
}

/** Points the child processes and workers of this process at a port. The hooks are in place while any scope asks. */
export class ChildAdapter {
  /** Newest first. */
  #claims: Claim[] = [];
  #undo: Undo | undefined;
  readonly #forwarding: Forwarding;

  constructor(forwarding: Forwarding) {
    this.#forwarding = forwarding;
  }

  async intercept(
    file: TestFile,
    server: ServerState,
    scope: Scope,
    port = new Port(file, server, { forwarding: this.#forwarding }),
  ): Promise<void> {
    scope.onFinish(() => void port.close());
    const url = await port.opened;
    if (port.isClosed) return;
    // Not in `withoutMocks`, where `jest --detectOpenHandles` would report the job that makes the authority's key.
    const { caFile } = port;
    const folder = new AppFolder(withoutMocks(() => mkdtempSync(join(dirname(caFile), 'apps-'))));
    const link = new AppLink({
      folder,
      senderFor: (owner) => (owner.isInTest ? senderOf(claim, { file, scope: owner }) : undefined),
      accessFor: (sender) => port.accessFor(url, sender),
    });
    const claim: Claim = { file, server, scope, port, url, folder, link };
    port.closeListeners.push(() => this.#release(claim));
    this.#undo ??= this.#install();
    this.#claims.unshift(claim);
  }

  #release(claim: Claim): void {
    claim.blockedPort?.close();
    claim.link.close();
    this.#claims = this.#claims.filter((other) => other !== claim);
    if (this.#claims.length > 0) return;
    this.#undo?.();
    this.#undo = undefined;
  }

  #install(): Undo {
    return undoAll([
      hookSpawns({
        variablesFor: (env, command, isSync) => {
          if (engine.guardedFile?.runner?.isOwnBrowser?.(command)) return undefined;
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
    const { file, port, url, folder } = claim;
    const sender = senderOf(claim, captureCaller(file));
    if (!isSync) {
      const servers = [...reachableServers(sender), ...allowedServers(sender)];
      return { ...port.accessFor(url, sender), servers, appFolder: folder.path };
    }
    // The servers of this process are blocked too.
    return { proxy: (claim.blockedPort ??= new BlockedPort()).urlFor(sender), caFile: port.caFile, servers: [] };
  }
}
