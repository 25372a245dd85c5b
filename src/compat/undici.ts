import { channel } from 'node:diagnostics_channel';
import { types } from 'node:util';
import { replace, undoAll } from '../platform/patch';
import { symbolValue } from './assumption';
import { withoutMocks } from './load-later';

export interface Dispatcher {
  dispatch(options: object, handler: object): unknown;
}

const DISPATCHER_KEYS = [2, 1].map((version) => Symbol.for(`undici.globalDispatcher.${version}`));
const ORIGIN_KEY = Symbol.for('undici.globalOrigin.1');

/** Each copy of undici reads the key of its own version. */
function globalDispatchers(): Array<object | undefined> {
  // Reading this makes Node set up its own dispatcher, unless the user's is there already.
  if (!isUndiciLoaded()) withoutMocks(() => globalThis.Response);
  return DISPATCHER_KEYS.map((key) => Reflect.get(globalThis, key) as object | undefined);
}

/** Every copy of undici sets a global dispatcher as it loads. */
export function isUndiciLoaded(): boolean {
  return DISPATCHER_KEYS.some((key) => key in globalThis);
}

function isAgent(dispatcher: object | undefined): dispatcher is object {
  return dispatcher?.constructor.name === 'Agent' && !types.isProxy(dispatcher);
}

function hasDefaultOptions(agent: object): boolean {
  const options = symbolValue(agent, 'options') as object | undefined;
  const factory = symbolValue(agent, 'factory') as { name: string } | undefined;
  const isDefault = (value: unknown): boolean => value === undefined || value === Infinity;
  return factory?.name === 'defaultFactory' && options !== undefined && Object.values(options).every(isDefault);
}

const defaultAgents = new WeakMap<object, boolean>();

/** Whether the global dispatcher is as undici makes it. The user's own may add headers, retry, or connect elsewhere. */
export function hasDefaultDispatcher(): boolean {
  const [latest, legacy] = globalDispatchers();
  const agent = latest ?? legacy;
  const isLegacyInStep = !legacy || legacy === agent || legacy.constructor.name === 'Dispatcher1Wrapper';
  if (!isAgent(agent) || !isLegacyInStep || Object.hasOwn(agent, 'dispatch')) return false;
  if (!defaultAgents.has(agent)) defaultAgents.set(agent, hasDefaultOptions(agent));
  return defaultAgents.get(agent)!;
}

/** The class of the global dispatcher, unless the user has set one of another kind. */
export function globalAgentClass(): (new (options: object) => Dispatcher) | undefined {
  const dispatcher = globalDispatchers().find(Boolean);
  return isAgent(dispatcher) ? (dispatcher.constructor as new (options: object) => Dispatcher) : undefined;
}

/** `setGlobalOrigin()` makes fetch send Origin and Referer. */
export function hasGlobalOrigin(): boolean {
  return Reflect.get(globalThis, ORIGIN_KEY) !== undefined;
}

/** False for a polyfill, a mock, or another library's wrapper. A wrong answer here only costs speed. */
export function isNodeFetch(fetch: unknown): boolean {
  return typeof fetch === 'function' && Function.prototype.toString.call(fetch).includes('internal/deps/undici');
}

function subscribersOf(name: string): unknown[] | undefined {
  return Reflect.get(channel(name), '_subscribers') as unknown[] | undefined;
}

/** Whether a diagnostics channel has more subscribers than our `own`. If they cannot be counted, it may have. */
export function hasOtherSubscribers(name: string, own: number): boolean {
  return channel(name).hasSubscribers && (subscribersOf(name)?.length ?? Infinity) > own;
}

/** Runs `work` with only `keep` subscribed to these channels, so that instrumentation does not see the self-check. */
export function withOnlySubscribers(names: readonly string[], keep: readonly unknown[], work: () => void): void {
  const undo = undoAll(
    names.flatMap((name) => {
      const kept = subscribersOf(name)?.filter((subscriber) => keep.includes(subscriber));
      return kept ? [replace(channel(name), '_subscribers', kept)] : [];
    }),
  );
  try {
    work();
  } finally {
    undo();
  }
}
