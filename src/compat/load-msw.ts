import type * as Msw from 'msw';
import { replace } from '../platform/patch';
import { withoutMocks } from './load-later';

/** The installed msw. Under Yarn's PnP, `require` cannot load an ES module that has imports, so there it is our bundle. */
export function loadMsw(): typeof Msw {
  return withoutMocks(() => {
    // msw reads Node's `localStorage` as it loads, which from Node 25 prints a warning.
    const restore = replace(globalThis, 'localStorage', undefined);
    try {
      // eslint-disable-next-line @typescript-eslint/no-require-imports -- between the hiding of a global and its return
      return require(process.versions.pnp ? '#built/msw' : 'msw') as typeof Msw;
    } finally {
      restore();
    }
  });
}
