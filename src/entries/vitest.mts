// The declarations keep only this import, and before Vitest 4 the matchers' types need it.
import 'vitest';
import * as vitest from 'vitest';
import type { OlderSuiteApi } from '../compat/vitest.js';
import type { StubMatchers } from '../runners/matchers.js';
import type * as Runner from '../runners/vitest.js';

if ('__vitest_browser__' in globalThis || '__vitest_browser_runner__' in globalThis) {
  throw new TypeError(
    "Stubwright runs in Node, and not in Vitest's browser mode. Use the environment jsdom, or stubwright/playwright.",
  );
}

// Imported only now, because a browser could not load them. The name is hidden from Vite, since later versions lack it.
const { load } = await import('./load.js');
const OLDER_API = 'vitest/suite';
const older = 'aroundEach' in vitest ? undefined : ((await import(/* @vite-ignore */ OLDER_API)) as OlderSuiteApi);

load<typeof Runner>('runners/vitest').attachToVitest(vitest, older);

declare module 'vitest' {
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- how matchers are typed
  interface Assertion extends StubMatchers<void> {}
}
