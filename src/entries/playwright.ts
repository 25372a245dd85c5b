import * as playwright from '@playwright/test';
import type { StubServer } from '../api';
import type { StubMatchers } from '../runners/matchers';
import type * as Runner from '../runners/playwright';
import { load } from './load';

type Fixtures = { stubServer: StubServer };
type Matchers = {
  [Name in keyof StubMatchers<void>]: (
    subject: unknown,
    ...args: Parameters<StubMatchers<void>[Name]>
  ) => playwright.MatcherReturnType;
};

const { createFixtures, matchers } = load<typeof Runner>('runners/playwright');

const fixtures = createFixtures(() => {
  try {
    return playwright.test.info();
  } catch {
    // No test or hook is running.
    return undefined;
  }
});

/**
 * Playwright's `test`, with the fixture `stubServer`, which answers the page.
 *
 * @example
 * test('shows a user', async ({ page, stubServer }) => {
 *   stubServer.mockGet('/api/me', { body: { name: 'Alice' } });
 *   await page.goto('/');
 * });
 */
export const test: ReturnType<typeof playwright.test.extend<Fixtures>> = playwright.test.extend<Fixtures>(fixtures);

/** Playwright's `expect`, with the matchers. */
export const expect: playwright.Expect<Matchers> = playwright.expect.extend<Matchers>(matchers);
