import { afterAll, afterEach, beforeAll, beforeEach, expect, jest } from '@jest/globals';
import type * as Loader from './src/entries/load';
import type * as Runner from './src/runners/jest';

const { load } = jest.requireActual<typeof Loader>('./src/entries/load');
const { JestHooks } = load<typeof Runner>('runners/jest');

// Starts the shared server and adds the matchers. Each step below covers it and any server that the test made.
const stubs = new JestHooks({ expect, jest }, __dirname);

stubs.outermost(() => {
  beforeEach(() => {
    stubs.reset();
    stubs.beginTest();
  });

  afterEach(async () => {
    await stubs.settle();
    try {
      stubs.verify();
    } finally {
      stubs.reset();
      await stubs.endTest();
    }
  });

  // Jest runs neither of those for test.concurrent, so this gives it the same steps.
  beforeAll(() => stubs.beginFile());

  afterAll(() => stubs.endFile());
});
