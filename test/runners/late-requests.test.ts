import { childJest, PRELUDE } from '../support/child';
import { failedIn, runIn, RUNNERS } from '../support/runners';
import { NOTHING, outsideListener } from '../support/servers';

/** It runs its jobs in the async context of whichever test first uses it. */
const QUEUE = `const jobs = []; let timer;
  const start = () => (timer ??= setInterval(() => jobs.shift()?.(), 1));
  const queued = (...args) => new Promise((done) => (start(), jobs.push(() => done(swallow(...args)))));
  afterAll(() => clearInterval(timer));`;

/** It fetches without a pause and without end, and `latest()` waits for a reply. */
const LOOP = `let heard = () => {};
  const loop = async () => { for (;;) await fetch('http://api.test/now').then((reply) => reply.text()).then((text) => heard(text), () => {}); };
  const latest = () => new Promise((done) => (heard = done));`;

describe.each(RUNNERS)('%s', (runner) => {
  test('a client that retries as its file ends sends nothing', async () => {
    const network = await outsideListener();
    const { code } = await runIn(
      runner,
      `test('leaves it', async () => {
        stubServer.mockGet('/').hold();
        const http = require('http'), send = () => http.get('${network.url}').on('error', send);
        send();
        await stubServer.waitForRequest();
      });`,
    );
    expect([code, await network.take()]).toEqual([0, NOTHING]);
  });

  test("a shared queue's request with another query is no retry", async () => {
    const result = await runIn(
      runner,
      `${QUEUE} stubServer.useDefaults((server) => server.mockGet('/search', { delay: 20 }));
      test('leaves one', () => (queued('/search?q=cats'), stubServer.waitForRequest().then(() => {})));
      test('awaits one', async () => assert.equal((await queued('/search?q=dogs')).status, 200));`,
    );
    expect(failedIn(result)).toEqual([]);
  });

  test.each(['adopt', 'fail'])(
    "with lateRequests: '%s', a queue that a closed WebSocket has started is as any other",
    async (mode) => {
      const result = await runIn(
        runner,
        `${QUEUE} stubServer.configure({ lateRequests: '${mode}' });
        test('leaves a socket', async () => {
          const room = stubServer.mockWebSocket('/room');
          new (require('ws'))('ws://api.test/room').on('error', () => {}).on('close', start);
          await room.waitForConnection();
        });
        const viaSocketsQueue = async (path) => { while (!timer) await sleep(1); return queued(path); };
        test('misses', async () => void (await viaSocketsQueue('/unstubbed')));
        test('stubs', async () => {
          stubServer.mockGet('/mine');
          for (let n = 0; n < 15; n++) assert.equal((await viaSocketsQueue('/mine')).status, ${mode === 'adopt' ? 200 : undefined});
        });`,
      );
      expect(failedIn(result).filter((title) => title !== 'a.test.mjs')).toEqual(
        mode === 'adopt' ? ['misses', 'the run'] : ['the run'],
      );
      expect(result.tests.misses.message + result.output).toMatch(
        /\/unstubbed\s+.*"leaves a socket", which had finished/,
      );
    },
  );

  test('a loop that was cut off gets the stub of a later test, and fails none that has no stub', async () => {
    const result = await runIn(
      runner,
      `${LOOP}
      test('starts it', async () => { stubServer.mockGet('/now').hold(); loop(); await stubServer.waitForRequest(); });
      test('has no stub', async () => { await sleep(300); assert.deepEqual(stubServer.requests, []); });
      test('stubs it', async () => {
        await sleep(100);
        const stub = stubServer.mockGet('/now', { body: 'afresh' });
        assert.equal(await latest(), 'afresh');
        assert.ok(stub.requests.length > 0 && stubServer.requests.length > 0);
      });
      test('follows', () => sleep(50));`,
    );
    expect(failedIn(result)).toEqual([]);
    const notices = result.output.match(/stubwright: Error: Refused GET http:\/\/api.test\/now\n/g);
    expect(notices.length).toBeLessThan(10);
    expect(result.output).toContain('a retry of a request that was pending when the test "starts it" ended');
  });

  test("a request that is taken for a retry is named, to its client and in the output, and another URL's is not", async () => {
    const result = await runIn(
      runner,
      `${QUEUE}
      describe('with a hook', () => {
        beforeEach(() => { stubServer.mockGet('/me', { delay: 60000 }); });
        test('leaves it', async () => { queued('/me'); await stubServer.waitForRequest(); });
        test('has the same stub', async () => {
          const { code, message } = await queued('/me');
          assert.match(code + message, /^ERR_STUB_RESETRefused GET \\S+me\\n[^]*leaves it" ended/);
        });
        test('has a stub of its own', async () => { stubServer.mockGet('/me'); assert.equal((await queued('/me')).status, 200); });
      });
      test('has no stub', async () => { for (let n = 0; n < 13; n++) assert.equal((await queued('/me')).code, 'ERR_STUB_RESET'); });
      test('has one that declines', async () => {
        stubServer.mock('*', () => require('stubwright').next);
        assert.deepEqual([(await queued('/me')).code, stubServer.requests], ['ERR_STUB_RESET', []]);
      });
      test('has another query', async () => void (await queued('/me?page=2')));
      test('has another path', async () => void (await queued('/me/')));
      test('has another host', async () => void (await queued('http://other.test/me')));
      test('has another method', async () => void (await queued('/me', { method: 'DELETE' })));`,
    );
    expect(failedIn(result)).toEqual([
      ...['has another query', 'has another path', 'has another host', 'has another method', 'the run'],
    ]);
    expect(result.output.match(/stubwright: Error: Refused GET http:\/\/localhost\/me\n/g)).toHaveLength(3);
  });

  test('a client that goes on to miss without end fails the run, and lets it end', async () => {
    const result = await runIn(
      runner,
      `test('leaves it', async () => {
        const room = stubServer.mockWebSocket('/s/0');
        let id = 0, WebSocket = require('ws');
        const connect = () => new WebSocket('ws://api.test/s/' + id++).on('error', () => {}).on('close', () => setTimeout(connect, 5));
        connect();
        await room.waitForConnection();
      });
      afterAll(() => sleep(50));`,
    );
    expect([result.code, result.output]).toEqual([
      1,
      expect.stringMatching(/GET ws:\/\/api.test\/s\/\d+\s+.*"leaves it"/),
    ]);
  });
});

test.each([
  ['nock', `const nock = require('stubwright/nock');`, (reply) => `nock('http://api.test').get('/now').${reply[0]}`],
  [
    'msw',
    `const { http } = require('stubwright/msw'), server = require('stubwright/msw/node').setupServer(); beforeAll(() => server.listen());`,
    (reply) => `server.use(http.get('*/now', () => ${reply[1]}))`,
  ],
])('a mock of %s takes a retry if the test has added it, and not if a hook has', async (_, start, mock) => {
  const { failed, passed } = await childJest({
    'a.test.js': `${PRELUDE} ${LOOP} ${start}
      beforeEach(() => void ${mock(['delay(60000).reply(200)', 'new Promise(() => {})'])});
      test('starts it', async () => { loop(); await stubServer.waitForRequest(); });
      test('has only the hook', async () => { await sleep(100); expect(stubServer.requests).toEqual([]); });
      test('adds one', async () => {
        ${_ === 'nock' ? 'nock.cleanAll();' : ''}
        ${mock([`reply(200, 'afresh')`, `new Response('afresh')`])};
        expect(await latest()).toBe('afresh');
      });`,
  });
  expect([failed, passed.length]).toEqual([[], 3]);
});

test('uploads with other fields are not retries of each other, and a retried GraphQL batch is one', async () => {
  const result = await runIn(
    'Jest',
    `${QUEUE}
    const upload = (name) => { const body = new FormData(); body.append('file', new Blob([name]), name); return queued('/up', { method: 'POST', body }); };
    const batch = () => queued('/graphql', { method: 'POST', headers: { 'content-type': 'application/json' }, body: '[{"query":"query A { a }"}]' });
    test('leaves them', async () => {
      for (const pattern of ['/up', { graphql: { operation: 'A' } }]) stubServer.mockPost(pattern).hold();
      upload('a'), batch();
      await stubServer.waitForRequest('/up');
      await stubServer.waitForRequest('/graphql');
    });
    test('repeats them', async () => assert.deepEqual([(await upload('a')).code, (await batch()).code], ['ERR_STUB_RESET', 'ERR_STUB_RESET']));
    test('has other fields', async () => void (await upload('b')));`,
  );
  expect(failedIn(result)).toEqual(['has other fields', 'the run']);
});

test('what a timed-out test goes on to send is named', async () => {
  const { output } = await runIn(
    'Jest',
    `const sent = signal();
    limited(10, 'times out', () => sleep(50).then(() => swallow('/after')).then(sent.fire));
    test('follows', () => sent);`,
  );
  expect(output).toMatch(/Refused GET \S+\/after\n\nIt came from the test "times out", which had timed out/);
});
