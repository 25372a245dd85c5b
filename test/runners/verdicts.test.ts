import { failedIn, runIn, RUNNERS } from '../support/runners';

// Files that exercise the runner itself. Each is its own oracle, run without Stubwright.

const COMMON = {
  'failing, skipped and timed-out tests': `
    test('passes', () => {});
    test('throws', () => { throw new Error('plain'); });
    test('rejects', async () => assert.equal(1, 2));
    test.skip('is skipped', () => { throw new Error(); });
    test.todo('is to do');
    limited(20, 'times out', () => sleep(100));
    test('follows', () => sleep(150));
    describe.skip('skipped block', () => { test('is in it', () => {}); });
    describe('outer', () => describe('inner', () => { test('is nested', () => {}); }));`,
  'hooks that throw': `
    for (const [name, hook] of Object.entries({ beforeAll, beforeEach, afterEach, afterAll })) {
      describe(name, () => { hook(() => { throw new Error(name); }); test('is under ' + name, () => {}); test('also under ' + name, () => {}); });
    }
    test('follows', () => {});`,
  'concurrent tests': `
    const met = signal();
    together((test) => {
      test('waits for its sibling', () => met);
      test('releases it', async () => met.fire());
      test('fails', async () => { await sleep(5); assert.fail(); });
      test('returns 5', () => 5);
    });
    test('follows', () => {});`,
  'floating rejections': `
    test('floats a TypeError', async () => { (async () => null.x)(); await sleep(20); });
    test('floats an Error', async () => { Promise.reject(new Error('floating')); await sleep(20); });
    test('throws in a timer', async () => { setTimeout(() => { throw new Error('timer'); }); await sleep(20); await sleep(20); });
    test('follows', () => sleep(20));`,
};

const OWN = {
  Jest: {
    'done, failing and generators': `
      for (const [kind, define] of [['plain', test], ['concurrent', test.concurrent]]) {
        define(kind + ' calls done', (done) => { setTimeout(done, 1); });
        define(kind + ' gives done an error', (done) => { done(new Error('given')); });
        define(kind + ' fails after done', (done) => { done(); expect(1).toBe(2); });
        define(kind + ' calls done twice', (done) => { done(); done(); });
        define(kind + ' takes done and returns', async (done) => { done(); });
        define(kind + ' never calls done', (done) => {}, 20);
        define(kind + ' is a generator', function* () { yield sleep(1); throw new Error('ran'); });
        define.failing(kind + ' fails as expected', async () => { throw new Error(); });
        define.failing(kind + ' does not fail as expected', async () => {});
        define.each([1, 2])(kind + ' has the row %i', async (row) => expect(row).toBe(1));
      }
      test('counts assertions', () => { expect.assertions(2); expect(1).toBe(1); });`,
    retries: `
      jest.retryTimes(2);
      const tries = {};
      for (const [kind, define] of [['plain', test], ['concurrent', test.concurrent]]) {
        for (const needed of [2, 4]) define(kind + needed, async () => assert.equal((tries[kind + needed] = (tries[kind + needed] ?? 0) + 1), needed));
      }`,
  },
  Vitest: {
    'fails, retries and skips from the body': `
      test.fails('fails as expected', () => { throw new Error(); });
      test.fails('does not fail as expected', () => {});
      const tries = {};
      for (const needed of [2, 4]) test('needs ' + needed, { retry: 2 }, () => assert.equal((tries[needed] = (tries[needed] ?? 0) + 1), needed));
      test('skips itself', ({ skip }) => skip());
      test('has a clean-up that throws', ({ onTestFinished }) => onTestFinished(() => { throw new Error(); }));
      describe.concurrent('blocks', () => { for (const n of [1, 2]) describe('block ' + n, () => { beforeAll(() => sleep(n)); test('in block ' + n, () => assert.equal(n, 1)); }); });`,
  },
  'node:test': {
    'done, subtests and skips from the body': `
      test('calls done', (t, done) => { setTimeout(done, 1); });
      test('gives done an error', (t, done) => { done(new Error('given')); });
      test('takes done and returns', async (t, done) => { done(); });
      test('skips itself', (t) => t.skip());
      test('has an after that throws', (t) => t.after(() => { throw new Error(); }));
      test('is a parent', async (t) => { await t.test('is a subtest', () => {}); await t.test('is a failing subtest', () => assert.fail()); });
      test('uses this', function (t) { assert.equal(this, t); });
      test('follows', () => {});`,
  },
};

describe.each(RUNNERS)('%s', (runner) => {
  test.each(Object.entries({ ...COMMON, ...OWN[runner] }))(
    'gives %s the same verdicts as without us',
    async (_, source) => {
      const [bare, guarded] = await Promise.all(
        [false, true].map((withStubwright) => runIn(runner, source, { withStubwright })),
      );
      expect(failedIn(bare)).toContain('the run');
      expect(Object.values(bare.statuses)).toContain('passed');
      expect(guarded.statuses).toEqual(bare.statuses);
    },
  );

  test('prints nothing of ours for one empty test', async () => {
    const args = runner === 'Jest' ? ['--detectOpenHandles'] : [];
    const { code, output } = await runIn(runner, `test('is empty', () => {});`, { args });
    expect([code, output]).toEqual([0, expect.not.stringMatching(/open handle|warning|localStorage/i)]);
  });
});

test('a swallowed miss fails a concurrent test.failing, as it does a plain one', async () => {
  const { statuses } = await runIn(
    'Jest',
    `for (const [kind, define] of [['plain', test], ['concurrent', test.concurrent]]) {
      define.failing(kind + ' only misses', async () => { await swallow('/miss'); });
      define.failing(kind + ' misses and throws', async () => { await swallow('/miss'); throw new Error(); });
    }`,
  );
  expect(Object.values(statuses)).toEqual(Array(5).fill('failed'));
});
