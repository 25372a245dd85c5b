import { replace } from '../platform/patch';
import { withoutMocks } from './load-later';

/** msw's cookie store reads Node's `localStorage` as it loads, which from Node 25 prints a warning. */
export function loadQuietly<Library>(name: string): Library {
  return withoutMocks(() => {
    const restore = replace(globalThis, 'localStorage', undefined);
    try {
      // eslint-disable-next-line @typescript-eslint/no-require-imports -- between the hiding of a global and its return
      return require(name) as Library;
    } finally {
      restore();
    }
  });
}
