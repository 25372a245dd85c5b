import * as vitest from 'vitest';
import type { StubMatchers } from '../runners/matchers.js';
import type * as Runner from '../runners/vitest.js';
import { load } from './load.js';

load<typeof Runner>('runners/vitest').attachToVitest(vitest);

declare module 'vitest' {
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- how matchers are typed
  interface Matchers extends StubMatchers<void> {}
}
