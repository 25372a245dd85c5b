import { Server } from 'node:net';
import { checkNextCache } from '../compat/next-cache';
import type { RemoteTest } from '../engine/async-context';
import { wrapMethod } from '../platform/patch';
import { hasMethod, messageOf } from '../platform/values';
import type { AppFolder } from '../wire/app-folder';
import { readTokens } from './inbound';

/** Far more than run at once. What is kept for a test, such as its part of a cache, goes with it. */
const KEPT_TESTS = 200;

/** Announces the HTTP servers of this process, so that the requests of tests to them carry a token, and reads those. */
export function runAsApp(folder: AppFolder): void {
  wrapMethod<Server>(Server.prototype, 'listen', (args, proceed, server) => {
    // Of Node's servers, only those for HTTP have this method.
    if (!hasMethod(server, 'setTimeout')) return proceed(args);
    server.prependOnceListener('listening', () => {
      const address = server.address();
      if (typeof address !== 'object' || !address) return;
      folder.announce(address.port, true);
      server.once('close', () => folder.announce(address.port, false));
    });
    return proceed(args);
  });

  const tests = new Map<string, RemoteTest>();
  readTokens((token) => {
    if (tests.has(token)) return tests.get(token);
    const test = folder.testOf(token);
    if (!test) return undefined;
    if (tests.set(token, test).size > KEPT_TESTS) tests.delete(tests.keys().next().value!);
    try {
      checkNextCache();
    } catch (error) {
      folder.addFailure(messageOf(error));
    }
    return test;
  });
}
