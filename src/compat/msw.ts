import type { FetchInterceptor } from '@mswjs/interceptors/fetch';
import type * as MswNode from 'msw/node';
import { replace } from '../platform/patch';
import { assume } from './assumption';

/* eslint-disable @typescript-eslint/no-require-imports -- loaded between the hiding of a global and its return */

type Msw = typeof MswNode & { FetchInterceptor: typeof FetchInterceptor };

let loaded: Msw | undefined;

/** msw's cookie store reads `localStorage` as it loads, which from Node 25 prints a warning. */
export function loadMsw(): Msw {
  if (loaded) return loaded;
  const restore = replace(globalThis, 'localStorage', undefined);
  try {
    return (loaded = { ...require('msw/node'), ...require('@mswjs/interceptors/fetch') } as Msw);
  } finally {
    restore();
  }
}

/**
 * Has `start` set msw's fetch interceptor going, and returns the function that it would have made the global `fetch`.
 * An interceptor is otherwise one for the process, so the user's own msw or nock would join ours, or clash with it.
 */
export function startPrivateInterceptor(start: (interceptor: FetchInterceptor) => void): typeof fetch {
  const interceptor = new (loadMsw().FetchInterceptor)();
  const keys = Object.getOwnPropertySymbols(globalThis);
  const restore = replace(globalThis, 'fetch', globalThis.fetch);
  Reflect.set(interceptor, 'symbol', Symbol('stubwright'));
  const undos = Reflect.get(interceptor, 'subscriptions') as Array<() => void>;
  const before = globalThis.fetch;
  start(interceptor);
  const intercepted = globalThis.fetch;
  undos.shift()?.();
  for (const key of Object.getOwnPropertySymbols(globalThis))
    if (!keys.includes(key)) Reflect.deleteProperty(globalThis, key);
  restore();
  assume(intercepted !== before, "msw's interceptor replaces fetch as it starts");
  return intercepted;
}
