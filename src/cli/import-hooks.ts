import type { ResolveFnOutput, ResolveHook } from 'node:module';
import { resolve as resolvePath, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { MessagePort } from 'node:worker_threads';

// Node keeps an ES module for good, by its URL. So for each reload, the user's own get a new one.

export interface HookData {
  /** Its one number counts the reloads. */
  readonly reloads: Int32Array;
  /** Gets the path of each such module. */
  readonly port: MessagePort;
}

const OWN_FOLDER = resolvePath(__dirname, '..') + sep;

let data: HookData;

export function isUsersFile(path: string): boolean {
  return !path.includes(`${sep}node_modules${sep}`) && !path.includes(`.zip${sep}`) && !path.startsWith(OWN_FOLDER);
}

export function withReloadCount(resolved: ResolveFnOutput): ResolveFnOutput {
  const url = new URL(resolved.url);
  if (url.protocol !== 'file:' || !isUsersFile(fileURLToPath(url))) return resolved;
  data.port.postMessage(fileURLToPath(url));
  url.searchParams.set('reload', String(Atomics.load(data.reloads, 0)));
  return { ...resolved, url: url.href };
}

export function initialize(given: HookData): void {
  data = given;
}

export const resolve: ResolveHook = async (name, context, next) => withReloadCount(await next(name, context));
