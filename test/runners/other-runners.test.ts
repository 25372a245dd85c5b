import { join } from 'node:path';
import { node, project, readReport, ROOT } from '../support/child';

const PRELUDE = `
  import { assertReceivedTimes, StubServer, stubServer } from 'stubwright';
  const swallow = (url) => fetch(url).catch(() => {});
  const sleep = (ms) => new Promise((done) => setTimeout(done, ms));
  beforeEach(() => { stubServer.mockGet('/users/1', { body: 'Alice' }); });`;

const COMMON = `${PRELUDE}
  afterEach(async () => { await fetch('/users/1'); });
  test('passes', async () => { await fetch('/users/1'); assertReceivedTimes(stubServer, 1); stubServer.mockGet('/old'); });
  test('starts clean', async () => { assertReceivedTimes(stubServer, 0); await swallow('/old'); stubServer.takeUnmatched(); });
  test('leaves a hanging reply', async () => { await stubServer.listen(); stubServer.mockGet('/hang', { fault: 'hang' }); fetch('/hang').then(() => {}); });
  test('swallows a miss', () => swallow('/user/1'));
  test('leaves a required stub on its own server', () => { new StubServer().mockGet('/', {}, { required: true }); });`;
const FAILING = ['swallows a miss', 'leaves a required stub on its own server'];

describe.each([[[]], [['--no-isolate', '--maxWorkers=1']], [['--pool=threads', '--environment=jsdom']]])(
  'Vitest %j',
  (flags) => {
    let result;

    beforeAll(async () => {
      const start = `import { afterAll, afterEach, beforeEach, expect, test, vi } from 'vitest';`;
      const folder = project({
        'vitest.config.mjs': `export default { server: { fs: { strict: false } }, test: { setupFiles: ['stubwright/vitest'] } };`,
        'common.test.ts': `${start}\ninterface Shifts {\n  the: string;\n  lines: string;\n}${COMMON}`,
        'more.test.js': `${start} ${PRELUDE}
        test.concurrent.for([1, 2, 3])('concurrent %i', async (n, { expect }) => {
          stubServer.mockGet('/me', { body: n, delay: 5 });
          expect(await (await fetch('/me')).json()).toBe(n);
          expect(stubServer).toHaveReceivedTimes(1);
        });
        let tries = 0;
        test('is tried again', { retry: 1 }, async () => { expect(stubServer).not.toHaveReceived(); if (++tries === 1) await swallow('/'); });
        test('has fake timers', async () => {
          vi.useFakeTimers();
          stubServer.mockPost('/moved', { statusCode: 303, headers: { location: '/users/1' }, delay: 1000 });
          const reply = fetch('/moved', { method: 'POST', body: new FormData(), signal: new AbortController().signal });
          await stubServer.waitForRequest();
          await vi.advanceTimersByTimeAsync(1000);
          expect(await (await reply).text()).toBe('Alice');
          vi.useRealTimers();
        });
        let go, sent;
        test('leaves a callback', () => { sent = new Promise((done) => (go = done)).then(() => swallow('/late')); });
        test('outlasts it', async () => { go(); await sent; expect(() => stubServer.verify()).toThrow('"leaves a callback"'); });`,
        'after-all.test.js': `${start} ${PRELUDE} afterAll(() => swallow('/in-after-all')); test('precedes it', () => {});`,
      });
      const args = [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run', '--reporter=json', '--outputFile=report.json'];
      result = { ...(await node([...args, ...flags], folder)), ...readReport(folder) };
    });

    test('is as strict as Jest, and gives each test its own stubs', () => {
      expect(result.failed).toEqual(FAILING);
      expect(result.passed).toHaveLength(11);
      expect(result.files['after-all.test.js']).toEqual({
        status: 'failed',
        message: expect.stringContaining('/in-after-all'),
      });
    });

    test('names the line of a stub in the TypeScript source', () => {
      expect(result.tests['swallows a miss'].message).toContain('Closest: GET /users/1   common.test.ts:9\n');
    });
  },
);

describe('node:test', () => {
  const start = `import 'stubwright/node-test'; import { after, afterEach, beforeEach, describe, test } from 'node:test';`;
  const run = async (source) => {
    const { code, output } = await node(
      ['--test', '--test-reporter=tap', 'a.test.mjs'],
      project({ 'a.test.mjs': start + source }),
    );
    return { code, output, failed: Array.from(output.matchAll(/not ok \d+ - (.*)/g), ([, title]) => title) };
  };

  test('is as strict as Jest', async () => {
    const { failed, output } = await run(COMMON);
    expect(failed).toEqual(FAILING);
    expect(output).toContain('# pass 3');
    expect(output).toContain('Closest: GET /users/1   a.test.mjs:5');
  });

  test('a subtest has the stubs of its parent, and not those of its sibling', async () => {
    const { code, output } = await run(`${PRELUDE}
      test('parent', async (t) => {
        stubServer.mockGet('/parent');
        await t.test('first', async () => { stubServer.mockGet('/first'); await fetch('/parent'); });
        await t.test('second', async () => { await swallow('/first'); if (stubServer.takeUnmatched().length !== 1) throw new Error(); });
        await fetch('/parent');
      });
      describe('concurrent tests share their stubs', { concurrency: true }, () => {
        for (const ms of [1, 30]) test('waits', async () => { stubServer.mockGet('/' + ms); await sleep(ms); await fetch('/' + ms); });
      });`);
    expect([code, output]).toEqual([0, expect.stringContaining('# pass 5')]);
  });

  test('a miss in a top-level after hook fails the file', async () => {
    const { code, output } = await run(`${PRELUDE} after(() => swallow('/in-after')); test('precedes it', () => {});`);
    expect([code, output]).toEqual([1, expect.stringContaining('No stub matched GET http://localhost/in-after')]);
  });
});
