/**
 * Whether the running test or hook is setting up a fixture for the whole worker. Playwright gives such a fixture a
 * time-out of its own. So it does for one that has the option `timeout`, which counts too.
 */
export function isInWorkerFixture(testInfo: object | undefined): boolean {
  type Internals = { _timeoutManager?: { _running?: { runnable?: { fixture?: { slot?: object } } } } };
  return (testInfo as Internals | undefined)?._timeoutManager?._running?.runnable?.fixture?.slot !== undefined;
}

/** Playwright drives Chromium, Firefox and WebKit each through a pipe. */
export function isBrowserCommand(command: readonly string[]): boolean {
  return command.some((argument) => /^--?(remote-debugging|juggler|inspector)-pipe$/.test(argument));
}
