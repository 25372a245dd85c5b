import { childJest, node, PRELUDE, project } from '../support/child';
import { failedIn, runIn, RUNNERS, type Runner, type Verdicts } from '../support/runners';

/** The reports in a run's output, without their indentation, padding and line numbers. */
function reportsIn({ output }: Pick<Verdicts, 'output'>) {
  return (
    output.match(
      /Traffic of this test: ?\n(?: *\S.*\n)*?(?! *(?:\d+\. |(?:may )?also match|Unused: |… and|No requests))/g,
    ) ?? []
  ).map((text) =>
    text
      .trim()
      .replace(/^ +| +$/gm, '')
      .replace(/ {3,}/g, ' | ')
      .replace(/a\.test\.m?js:\d+/g, 'line')
      .split('\n')
      .slice(1),
  );
}

describe.each(RUNNERS)('%s', (runner: Runner) => {
  test('a test that fails in any way reports its own traffic, and one that passes nothing', async () => {
    const result = await runIn(
      runner,
      `test('passes', async () => { stubServer.mockGet('/quiet'); stubServer.mockGet('/idle'); await fetch('/quiet'); });
      test('asserts', async () => {
        stubServer.mockGet('/orders/:id');
        stubServer.mockPost('/orders');
        stubServer.mockGet('/orders/*', { statusCode: 500 });
        stubServer.mockPost('/log').hold();
        swallow('/log?api_key=k-123456', { method: 'POST' });
        await stubServer.waitForRequest();
        assert.equal((await fetch('/orders/7')).status, 200);
      });
      test('throws', async () => { stubServer.mockGet('/down', { fault: 'reset' }); await fetch('/down'); });
      limited(300, 'times out', () => { stubServer.mockGet('/hang', { fault: 'hang' }); return fetch('/hang'); });
      test('misses', () => swallow('/nowhere'));
      test('has no traffic', () => assert.fail());
      together((test) => ['a', 'b'].forEach((name) => test(name, async () => {
        stubServer.mockGet('/' + name, { delay: 5 });
        await fetch('/' + name);
        await sleep(name === 'a' ? 5 : 50);
        assert.fail(name);
      })));`,
    );
    expect(failedIn(result).filter((title) => title !== 'together')).toEqual([
      'asserts',
      'throws',
      'times out',
      'misses',
      'has no traffic',
      'a',
      'b',
      'the run',
    ]);
    expect(reportsIn(result)).toEqual([
      [
        '1. POST http://localhost/log?api_key=*** → pending | POST /log | line',
        '2. GET http://localhost/orders/7 → 500 | GET /orders/* | line',
        'also matched: GET /orders/:id | line',
        'Unused: GET /orders/:id | line',
        'Unused: POST /orders | line',
      ],
      ['1. GET http://localhost/down → fault: reset | GET /down | line'],
      ['1. GET http://localhost/hang → pending | GET /hang | line'],
      ['1. GET http://localhost/nowhere → miss'],
      ['1. GET http://localhost/a → 200 | GET /a | line'],
      ['1. GET http://localhost/b → 200 | GET /b | line'],
    ]);
  });

  test("the user's error stays as it is, and none of the user's code runs again", async () => {
    const result = await runIn(
      runner,
      `const error = Object.freeze(new Error('mine')), { stack } = error; let calls = 0;
      test('fails', async () => {
        const count = () => ++calls;
        stubServer.mockGet({ url: '/', where: count });
        stubServer.mockGet({ url: '/', headers: { accept: count } }, count);
        stubServer.mockGet('/', () => (count(), {}));
        await fetch('/');
        throw new Error('own', { cause: error });
      });
      let thrown;
      test('fails too', () => { stubServer.mockGet('/'); throw (thrown = new Error('own')); });
      test('sees that', () => assert.deepEqual([calls, error.stack, thrown.message, thrown.stack.includes('Traffic')], [1, stack, 'own', false]));`,
    );
    expect(failedIn(result)).toEqual(['fails', 'fails too', 'the run']);
    expect(reportsIn(result)[0].slice(1, 3)).toEqual([
      expect.stringMatching(/^may also match: GET \/ with headers/),
      'may also match: GET / with a predicate | line',
    ]);
  });
});

test.each(['Jest', 'Vitest'] as const)(
  'in %s, the diff and the code frame stay, and so do retries and expected failures',
  async (runner) => {
    const [retried, failing] =
      runner === 'Jest'
        ? ['jest.retryTimes(1); test("is tried again",', 'failing']
        : ['test("is tried again", { retry: 1 },', 'fails'];
    const source = `test('differs', async () => {
      globalThis.send && await send();
      expect({ id: 1, name: 'a' }).toEqual({ id: 2, name: 'a' });
    });
    test.${failing}('is expected to fail', async () => { globalThis.send && await send(); throw new Error(); });
    describe('block', () => { let tries = 0; ${retried} async () => { globalThis.send && await send(); expect(tries++).toBe(1); }); });`;
    const start = (mode) =>
      `stubServer.configure({ traffic: '${mode}' }); globalThis.send = () => (stubServer.mockGet('/'), fetch('/'));\n\n\n`;
    const [on, off] = await Promise.all(['failures', 'off'].map((mode) => runIn(runner, start(mode) + source)));
    const frameOf = ({ output }) => /- Expected[^]*?\^\n/.exec(output)[0];
    expect([on.statuses, frameOf(on)]).toEqual([off.statuses, frameOf(off)]);
    expect([failedIn(on), reportsIn(on).length, reportsIn(off)]).toEqual([['differs', 'the run'], 1, []]);
  },
);

test("Vitest's onTestFailed and onTestFinished find the journal", async () => {
  const { output } = await runIn(
    'Vitest',
    `test('fails', async ({ onTestFailed, onTestFinished }) => {
      onTestFailed(() => console.log('failed with ' + stubServer.requests.length));
      onTestFinished(() => console.log('finished with ' + stubServer.requests.length));
      stubServer.mockGet('/');
      await fetch('/');
      assert.fail();
    });`,
  );
  expect(output.match(/^\w+ with \d/gm)).toEqual(['finished with 1', 'failed with 1']);
});

test("in node:test, a parent that fails by itself has its subtests' requests", async () => {
  const result = await runIn(
    'node:test',
    `test('fails', async (t) => { stubServer.mockGet('/a'); await t.test('passes', () => fetch('/a')); assert.fail(); });
    test('has one that fails', (t) => (stubServer.mockGet('/b'), t.test('fails too', () => fetch('/b').then(() => assert.fail()))));`,
  );
  expect(reportsIn(result)).toEqual(
    ['a', 'b'].map((path) => [`1. GET http://localhost/${path} → 200 | GET /${path} | line`]),
  );
});

describe('the report', () => {
  let reports: Record<string, string[]>;

  beforeAll(async () => {
    const { tests } = await childJest({
      'a.test.js': `${PRELUDE} const nock = require('stubwright/nock'), { setupServer } = require('stubwright/msw/node'), { http } = require('stubwright/msw');
      const fails = (title, send) => test(title, async () => { await send(); throw new Error('own'); }, 60000);
      fails('many', async () => {
        for (let n = 0; n < 50; n++) stubServer.mockGet('/items/:id'), stubServer.mockPut('/' + n);
        stubServer.mockGet('/items/5000', { statusCode: 503 });
        for (let n = 1; n <= 10000; n++) await fetch('/items/' + n);
      });
      test('has a snapshot', async () => { stubServer.mockGet('/'); expect((await fetch('/')).status).toMatchInlineSnapshot('201'); });
      test('counts assertions', async () => { expect.assertions(1); stubServer.mockGet('/'); await fetch('/'); });
      const post = (body) => fetch('/', { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) });
      fails('varies its body', async () => {
        stubServer.mockPost({ url: '/', body: { n: 2 } });
        stubServer.mockPost('/');
        for (const body of [{ n: 1 }, { n: 2 }, { query: 'query Me { id }' }]) await post(body);
      });
      fails('buries one', async () => {
        for (const path of ['/:id', '/5', '/5*']) stubServer.mockGet(path);
        for (let n = 0; n < 40; n++) await fetch('/' + n);
      });
      fails('polls', async () => { stubServer.mockGet('/'); for (let n = 0; n < 30; n++) await fetch('/'); });
      fails('resets', async () => { stubServer.mockGet('/a'); await fetch('/a'); stubServer.reset(); stubServer.mockGet('/b'); });
      fails('changes its stubs', async () => {
        stubServer.mockGet('/*').remove();
        stubServer.mockGet('/:once', {}, { times: 1 });
        await fetch('/first');
        stubServer.mockGet('/second');
        await fetch('/second');
        stubServer.mockGet('/sec*');
      });
      fails('has secrets', async () => {
        stubServer.mockGet({ headers: { authorization: 'Bearer t-123456' }, query: { token: 't-123456' } });
        await fetch('/a%0Ab?token=t-123456', { headers: { authorization: 'Bearer t-123456' } });
      });
      fails('streams', async () => {
        stubServer.mockGet('/events', { body: new ReadableStream({}) });
        stubServer.mockGet('/throws', () => { throw new Error('broken'); });
        await fetch('/events');
        await swallow('/throws');
      });
      fails('uses nock', async () => {
        nock('http://api.test').get('/a').reply(201).get('/b').reply(200);
        await fetch('http://api.test/a');
        nock.cleanAll();
      });
      fails('uses msw', async () => {
        const server = setupServer(http.get('http://api.test/m/:id', () => new Response()));
        server.listen();
        server.use(http.get('http://api.test/m/*', () => new Response()), http.put('http://api.test/m', () => {}));
        await fetch('http://api.test/m/1');
        server.resetHandlers();
        server.close();
      });
      const jobs = []; let timer; afterAll(() => clearInterval(timer));
      const queued = () => new Promise((done) => { timer ??= setInterval(() => jobs.shift()?.(), 1); jobs.push(() => done(swallow('/me'))); });
      test('leaves one', () => (stubServer.mockGet('/me').hold(), queued(), stubServer.waitForRequest()));
      fails('shares a queue', queued);`,
    });
    reports = Object.fromEntries(
      Object.entries(tests).map(([title, { message }]) => [title, reportsIn({ output: `${message}\n` })[0]]),
    );
  }, 120_000);

  test('stays within 30 lines for 10,000 requests, with the first, the last and those that failed', () => {
    expect(reports.many.length).toBeLessThanOrEqual(30);
    expect(reports.many.join('\n')).toMatch(
      /^1\. [^]*^5000\. \S+ \S+ → 503[^]*^10000\. .*\n… and 9,?984 more requests\n[^]*… and 95 more unused/m,
    );
  });

  test.each([
    ['has a snapshot', ['1. GET http://localhost/ → 200 | GET / | line']],
    ['counts assertions', ['1. GET http://localhost/ → 200 | GET / | line']],
    [
      'varies its body',
      [
        '1. POST http://localhost/ → 200 | POST / | line',
        '2. POST http://localhost/ → 200 | POST / | line',
        'also matched: POST / with body { n: 2 } | line',
        '3. POST http://localhost/ (Me) → 200 | POST / | line',
        'Unused: POST / with body { n: 2 } | line',
      ],
    ],
    [
      'buries one',
      expect.arrayContaining(['6. GET http://localhost/5 → 200 | GET /5* | line', 'also matched: GET /5 | line']),
    ],
    ['polls', ['1. GET http://localhost/ → 200 (30 times) | GET / | line']],
    ['resets', ['1. GET http://localhost/a → 200 | GET /a | line', 'Unused: GET /b | line']],
    [
      'changes its stubs',
      [
        '1. GET http://localhost/first → 200 | GET /:once | line',
        '2. GET http://localhost/second → 200 | GET /second | line',
        'Unused: GET /sec* | line',
      ],
    ],
    [
      'has secrets',
      [
        '1. GET http://localhost/a%0Ab?token=*** → 200 | GET * with headers { authorization: *** }, query { token: *** } | line',
      ],
    ],
    [
      'streams',
      [
        '1. GET http://localhost/events → 200, still open | GET /events | line',
        '2. GET http://localhost/throws → error in the reply function | GET /throws | line',
      ],
    ],
    [
      'uses nock',
      ['1. GET http://api.test/a → 201 | GET http://api.test/a | line', 'Unused: GET http://api.test/b | line'],
    ],
    [
      'uses msw',
      ['1. GET http://api.test/m/1 → 200 | GET http://api.test/m/* | line', 'Unused: PUT http://api.test/m | line'],
    ],
    ['shares a queue', ['1. GET http://localhost/me → refused as a retry | from the finished test "leaves one"']],
  ])('of a test that %s', (title, lines) => expect(reports[title]).toEqual(lines));
});

describe('STUBWRIGHT_TRAFFIC', () => {
  const run = (value: string) =>
    node(
      ['a.cjs'],
      project({
        'a.cjs': `require('stubwright/node-test'); const { stubServer } = require('stubwright'), { test } = require('node:test');
          stubServer.configure({ traffic: 'failures' });
          test('sends', async () => { stubServer.mockGet('/a'); await fetch('/a?token=t-123456'); throw new Error('own'); });`,
      }),
      { STUBWRIGHT_TRAFFIC: value },
    );

  test("'always' prints each exchange with its test", async () => {
    expect((await run('always')).output).toContain(
      'stubwright: "sends": GET http://localhost/a?token=*** → 200   GET /a   a.cjs:3\n',
    );
  });

  test("'off' overrides the option, and an empty value does not", async () => {
    const runs = await Promise.all(['off', ''].map(run));
    expect(runs.map(({ output }) => output.includes('Traffic of'))).toEqual([false, true]);
  });

  test('a wrong value names the right ones', async () => {
    expect((await run('on')).output).toMatch(/TypeError: The variable STUBWRIGHT_TRAFFIC must be .*'always'/);
  });
});
