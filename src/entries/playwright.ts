import * as playwright from '@playwright/test';
import type { StubServer } from '../api';
import type { StubMatchers } from '../runners/matchers';
import type * as Runner from '../runners/playwright';
import type { StubWebServerOptions } from '../runners/web-server';
import { load } from './load';

export type { StubWebServerOptions };

type WebServer = Exclude<NonNullable<playwright.PlaywrightTestConfig['webServer']>, unknown[]>;
type Fixtures = { stubServer: StubServer };
type Matchers = {
  [Name in keyof StubMatchers<void>]: (
    subject: unknown,
    ...args: Parameters<StubMatchers<void>[Name]>
  ) => playwright.MatcherReturnType;
};

const runner = load<typeof Runner>('runners/playwright');
const { createFixtures, matchers } = runner;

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

/**
 * Has the app's server meet the stubs of the test whose request it is handling.
 *
 * @example
 * export default defineConfig({ webServer: stubWebServer({ command: 'next start', port: 3000 }, { stubs: './stubs.ts' }) });
 */
export const stubWebServer: (config: WebServer, options?: StubWebServerOptions) => WebServer = runner.stubWebServer;
