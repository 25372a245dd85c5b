import type { RequestOptions } from 'node:http';
import { mistake } from '../../checks/mistake';
import { newArray } from '../../platform/realm';
import { define, loadDefs } from './define';
import { Interceptor } from './interceptor';
import { registry } from './registry';
import { isActive, isPending, keysOf } from './rule';
import { matchesText } from './same-data';
import { Scope } from './scope';
import type { BasePath, HostMatcher, Nock, Options } from './types';

function keyOf({
  proto = 'http',
  method = 'GET',
  path,
  hostname,
  host,
  port,
}: RequestOptions & { proto?: string }): string {
  const [name = 'localhost'] = (hostname ?? host)?.toLowerCase().split(':') ?? [];
  return `${method.toUpperCase()} ${proto}://${name}:${port || (proto === 'http' ? 80 : 443)}${path || '/'}`;
}

/** A function, and each member of it, that throws by name. */
function unsupported(name: string, members: string[]): unknown {
  const refusing = (full: string) => (): never => {
    throw mistake(`nock.${full} is not supported. Record and replay with har() from 'stubwright/har'.`);
  };
  const accessors = members.map((member) => [
    member,
    { get: refusing(`${name}.${member}`), set: refusing(`${name}.${member}`) },
  ]);
  return Object.defineProperties(refusing(name), Object.fromEntries(accessors) as PropertyDescriptorMap);
}

function createScope(basePath: BasePath, options?: Options): Scope {
  if (process.env.NOCK_OFF === 'true')
    throw mistake('NOCK_OFF is not supported. Unset it, and use enableNetConnect().');
  return new Scope(basePath, options);
}

const functions = {
  define,
  loadDefs,
  load: (path: string) => define(loadDefs(path)),
  isActive: () => registry().isActive,
  isDone: () => !registry().counted.some(isPending),
  pendingMocks: () => newArray(keysOf(registry().counted.filter(isPending))),
  activeMocks: () => newArray(keysOf(registry().counted.filter(isActive))),
  abortPendingRequests: () => registry().abortDelays(),
  disableNetConnect: () => registry().allow(undefined),
  enableNetConnect(matcher: HostMatcher = /./): void {
    registry().allow(typeof matcher === 'function' ? matcher : (host) => matchesText(new RegExp(matcher), host));
  },
  cleanAll(): void {
    registry().removeAll();
  },
  removeInterceptor(given: object): boolean {
    const key = given instanceof Interceptor ? undefined : keyOf(given);
    const found = registry().rules.find((rule) => isActive(rule) && (rule.handle === given || rule.key === key));
    if (found) found.isRemoved = true;
    return found !== undefined;
  },
  activate(): void {
    if (registry().isActive) throw mistake('Nock already active. Ask nock.isActive() first.');
    registry().isActive = true;
  },
  restore(): void {
    registry().isActive = false;
  },
  back: unsupported('back', ['setMode', 'fixtures', 'currentMode']),
  recorder: unsupported('recorder', ['rec', 'play', 'clear']),
};

/** A new function for each test file, which may spy on its members. */
export function createNock(): Nock {
  const nock = Object.assign((basePath: BasePath, options?: Options) => createScope(basePath, options), functions);
  return Object.defineProperty(nock, 'emitter', { get: () => registry().emitter }) as typeof nock &
    Pick<Nock, 'emitter'>;
}
