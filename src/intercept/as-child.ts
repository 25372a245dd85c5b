import { Server } from 'node:net';
import { hookSpawns } from '../compat/child-process';
import { keepNextCacheByTest } from '../compat/next-cache';
import { hookWorkers } from '../compat/worker';
import { currentContext } from '../engine/async-context';
import { engine } from '../engine/engine';
import { wrapMethod } from '../platform/patch';
import { AppFolder } from '../wire/app-folder';
import {
  childVariables,
  noProxyVariables,
  PRELOAD,
  settingsIn,
  WORKER_MAIN,
  type ChildSettings,
} from '../wire/child-env';
import { runAsApp } from './as-app';
import { interception } from './interception';

/** Sends the requests of this process or thread, and of all that it starts, to the port of a test. It lasts for good. */
export function runAsChild(given: ChildSettings): void {
  const { localServers } = engine;
  const settings = (): ChildSettings => {
    // What an app starts while it handles a test's request belongs to that test.
    const { proxy, caFile } = currentContext()?.remoteTest ?? given;
    return { ...given, proxy, caFile, servers: localServers.addresses };
  };
  localServers.inherit(given.servers);
  localServers.ignoredPorts = given.stubbedPorts ?? [];
  interception.relayTo(given.proxy);
  if (given.appFolder) runAsApp(new AppFolder(given.appFolder));
  keepNextCacheByTest(() => currentContext()?.remoteTest);
  hookSpawns({
    // A child with another proxy has that from a stub server of this process.
    variablesFor: (env, command) =>
      (settingsIn(env) ?? given).proxy === given.proxy ? childVariables(settings(), env, command) : undefined,
  });
  hookWorkers({ preload: PRELOAD, main: WORKER_MAIN }, settings);
  // A client that reads the proxy variables, as axios does, must not send the port what is for a server of this process.
  if (process.env.http_proxy !== given.proxy) return;
  const updateNoProxy = (): void => void Object.assign(process.env, noProxyVariables(localServers.addresses));
  wrapMethod<Server>(Server.prototype, 'listen', (args, proceed, server) => {
    server.prependOnceListener('listening', updateNoProxy);
    return proceed(args);
  });
}
