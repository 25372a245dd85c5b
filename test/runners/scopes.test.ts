import { join } from 'node:path';
import { childJest, node, project, ROOT } from '../support/child';
import { failedIn, runIn, RUNNERS } from '../support/runners';
import { outsideListener, type Outside } from '../support/servers';

let network: Outside;
beforeAll(async () => (network = await outsideListener()));

describe.each(RUNNERS)('%s', (runner) => {
  const run = (source) =>
    runIn(
      runner,
      `const post = async (path) => (await fetch('${network.url}' + path, { method: 'POST' })).text(); ${source}`,
    );
  const passes = async (source) => {
    const result = await run(source);
    expect([failedIn(result), result.output]).toEqual([[], expect.any(String)]);
    return result;
  };

  test('a stop() lasts as long as its scope, and touches no other', async () => {
    await passes(`
      const misses = async (path) => { await assert.rejects(post(path)); assert.equal(stubServer.takeUnmatched().length, 1); };
      let port;
      beforeAll(async () => { port = await stubServer.listen(); });
      describe('stops at its end', () => { afterAll(() => stubServer.stop()); test('a', () => misses('/a')); });
      describe('follows', () => { test('b', () => misses('/b')); });
      describe('stops at its start', () => {
        beforeAll(() => stubServer.stop());
        describe('is inside', () => { test('c', () => post('/in-stopped-block').then(() => {})); });
        afterAll(() => post('/in-its-after-all'));
      });
      const [stopped, sent] = [signal(), signal()];
      together((test) => {
        test('stops', async () => { await sleep(10); stubServer.stop(); stopped.fire(); await post('/from-stopped-test'); await sent; });
        test('is its sibling', async () => {
          const release = stubServer.mockPost('/held', { body: 'held' }).hold();
          const held = post('/held');
          stubServer.mockPost('/d', { body: 'stubbed' });
          await stopped;
          release();
          assert.deepEqual([await held, await post('/d')], ['held', 'stubbed']);
          await misses('/e').finally(sent.fire);
        });
      });
      test('still has the port of the file', async () => { stubServer.mockGet('/'); assert.equal((await fetch(port.url)).status, 200); });`);
    expect((await network.take()).requests).toEqual([
      'POST /in-stopped-block',
      'POST /in-its-after-all',
      'POST /from-stopped-test',
    ]);
  });

  test('nothing goes out through a stop() that is not its own, and a stop() hides no miss', async () => {
    const result = await run(`
      beforeAll(() => stubServer.listen());
      test('stubs again after a stop', async () => { stubServer.stop(); stubServer.mockPost('/a', { body: 'stubbed' }); assert.equal(await post('/a'), 'stubbed'); });
      describe('stops after each test', () => {
        afterEach(() => stubServer.stop());
        test('does not await a miss', () => { require('node:http').get('${network.url}/b').on('error', () => {}); });
      });
      const [first, second] = [signal(), signal()];
      let late;
      test('leaves callbacks', () => { first.then(() => stubServer.stop()); late = second.then(() => post('/c')).catch((error) => error.code ?? error.cause.code); });
      test('is not stopped by them', async () => { stubServer.mockPost('/d', { body: 'stubbed' }); first.fire(); await sleep(1); assert.equal(await post('/d'), 'stubbed'); });
      test('does not let them out', async () => { stubServer.stop(); second.fire(); assert.equal(await late, 'ERR_STUB_UNMATCHED'); });`);
    expect(failedIn(result).filter((title) => /^[a-z]+ /.test(title) && !title.startsWith('stops after'))).toEqual([
      'does not await a miss',
      'the run',
    ]);
    expect([result.output, (await network.take()).requests]).toEqual([expect.stringContaining('/c'), []]);
  });

  test("a server of one's own stays stopped", async () => {
    await passes(`
      describe('has a server for each test', () => {
        let own;
        beforeEach(() => { own = new StubServer({ baseUrl: 'https://own.test' }); own.mockGet('/'); });
        afterEach(() => own.stop());
        test('a', async () => assert.equal((await fetch('/')).url, 'https://own.test/'));
      });
      describe('has one for the block', () => {
        let own;
        beforeAll(() => (own = new StubServer({ baseUrl: 'https://own.test' })).start());
        test('stops it', () => own.stop());
      });
      test('b', async () => { stubServer.mockGet('/'); assert.equal((await fetch('/')).url, 'http://localhost/'); });`);
  });

  test('a test that has timed out no longer acts on the running one', async () => {
    const result = await run(`
      const [missed, meddled] = [signal(), signal()];
      limited(20, 'times out', async () => {
        await Promise.all([missed, sleep(50)]);
        stubServer.mockGet('/late');
        stubServer.takeUnmatched();
        stubServer.stop();
        await post('/from-timed-out').catch(() => {});
        meddled.fire();
      });
      test('follows', async () => {
        await swallow('/miss');
        missed.fire();
        await meddled;
        assert.equal((await swallow('/late')).code, 'ERR_STUB_UNMATCHED');
        assert.deepEqual(stubServer.takeUnmatched().map(({ path }) => path), ['/miss', '/late']);
      });`);
    expect([failedIn(result), (await network.take()).requests]).toEqual([['times out', 'the run'], []]);
  });

  test('a request that a reset ends fails nothing, however its client deals with that', async () => {
    const { output } = await passes(`
      const http = require('node:http'), http2 = require('node:http2');
      beforeEach(() => { stubServer.mockGet('/slow', { delay: 60000 }); });
      const leave = async (send) => { send(); await stubServer.waitForRequest(); };
      test('cleans up slowly', () => leave(async () => { try { await fetch('/slow'); } finally { await sleep(10); } }));
      test('wraps with a cause, late', () => leave(() => fetch('/slow').catch(async (cause) => { await sleep(30); throw new Error('late', { cause }); })));
      test('wraps without a cause', () => leave(() => fetch('/slow').catch(() => { throw new Error('bare wrapper'); })));
      test('has no error listener', () => leave(() => http.get('http://api.test/slow')));
      test('leaves a stream', () => leave(() => http2.connect('http://api.test').request({ ':path': '/slow' })));
      test('retries later', () => leave(async () => { for (let tries = 0; ; tries++) { try { return await fetch('/slow?try=' + tries); } catch (error) { if (tries === 2) throw error; await sleep(40); } } }));
      test('retries at once, without end', () => leave(async () => { for (;;) await swallow('/slow'); }));
      test('retries from a callback', () => leave(function send() { http.get('http://api.test/slow').on('error', () => setTimeout(send, 5)); }));
      test('follows', async () => { await sleep(200); assert.deepEqual(stubServer.requests, []); });`);
    expect(output.match(/stubwright: warning: .*?"\./g)).toEqual([
      'stubwright: warning: nobody handled "bare wrapper".',
    ]);
  });

  test.each([
    ['a TypeError of the same test', 'own', 'null.x'],
    ['a failed assertion of the same test', 'own', 'assert.equal(1, 2)'],
    ["another test's plain Error", 'other', 'throw new Error("unrelated")'],
    ["another test's TypeError", 'other', 'null.x'],
  ])('%s still counts, even just as a reset ends a request', async (_, whose, bug) => {
    const { statuses, output } = await run(`
      const ended = signal();
      const float = async () => { ended.then(() => { ${bug}; }); await ended; await sleep(30); };
      together((test) => {
        test('own', async () => {
          stubServer.mockGet('/', { fault: 'hang' });
          fetch('/').catch(ended.fire);
          stubServer.reset();
          ${whose === 'own' ? 'await float();' : ''}
        });
        test('other', async () => { ${whose === 'other' ? 'await float();' : ''} });
      });`);
    expect([statuses['the run'], output]).toEqual(['failed', expect.not.stringContaining('stubwright: warning')]);
  });

  test('concurrent tests that share a pool and a session each get their own stubs', async () => {
    await passes(`
      const { once } = require('node:events'), http = require('node:http');
      const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
      let session;
      beforeAll(() => { session = require('node:http2').connect('https://api.test'); });
      afterAll(() => session.close());
      together((test) => { for (const n of ['1', '2', '3']) test(n, async () => {
        stubServer.mockGet('/', { body: n, delay: 5 });
        const streams = [(await once(http.get('http://api.test', { agent }), 'response'))[0], session.request()];
        for (const stream of streams) assert.equal(String(await stream.toArray()), n);
      }); });`);
  });
});

test('node:test keeps tests apart after a t.skip(), and after a t.after that throws', async () => {
  const result = await runIn(
    'node:test',
    `test('skips itself', (t) => { stubServer.mockGet('/a'); t.skip(); });
    test('follows a skip', () => swallow('/a'));
    test('has an after that throws', (t) => { stubServer.mockGet('/b'); t.after(() => { throw new Error('after'); }); });
    test('follows a throw', () => swallow('/b'));
    test('is clean', () => assert.deepEqual(stubServer.requests, []));`,
  );
  expect(failedIn(result)).toEqual(['follows a skip', 'has an after that throws', 'follows a throw', 'the run']);
  expect(result.tests['follows a throw'].message).toContain('No stub matched GET http://localhost/b');
});

test("a shared queue's later requests are not taken for retries when their bodies differ", async () => {
  const result = await runIn(
    'Jest',
    `const jobs = []; let timer;
    const send = (body) => new Promise((done) => { jobs.push(() => done(swallow('/events', { method: 'POST', body }))); timer ??= setInterval(() => jobs.shift()?.(), 1); });
    afterAll(() => clearInterval(timer));
    test('leaves one pending', async () => { stubServer.mockPost('/events').hold(); send('a'); await stubServer.waitForRequest(); });
    test('stubs it', async () => { stubServer.mockPost('/events'); assert.equal((await send('b')).status, 200); });
    test('has no stub', async () => { await send('c'); });`,
  );
  expect(failedIn(result)).toEqual(['has no stub', 'the run']);
});

test('Vitest reports the miss of a test that then skips itself', async () => {
  const result = await runIn(
    'Vitest',
    `test('skips', async ({ skip }) => { await swallow('/before-skip'); skip(); });`,
  );
  expect([failedIn(result), result.output]).toEqual([['the run'], expect.stringContaining('/before-skip')]);
});

test("a finished file's poller does not hide the next file's bug", async () => {
  const files = {
    'a.test.js': `const http = require('http'); const { AsyncResource } = require('async_hooks');
      // The larger file runs first. ${'.'.repeat(500)}
      test('leaks', () => { http.globalAgent.once('poll', AsyncResource.bind((then) => http.get('http://api.test').on('error', then))); });`,
    'b.test.js': `beforeAll(() => new Promise((done) => { const bug = require('async_hooks').AsyncResource.bind(() => setImmediate(() => { setTimeout(done, 20); throw new Error('my own bug'); })); require('http').globalAgent.emit('poll', bug) || done(); })); test('has a bug', () => {});`,
  };
  const { files: results } = await childJest(files, { args: ['--no-cache'] });
  expect(results['b.test.js']).toEqual({ status: 'failed', message: expect.stringContaining('my own bug') });
});

test("under Vitest without isolation, a skipped file's passthrough rule is not the next file's", async () => {
  const start = `import { test } from 'vitest'; import { stubServer } from 'stubwright';`;
  const folder = project({
    'vitest.config.mjs': `export default { server: { fs: { strict: false } }, test: { setupFiles: ['stubwright/vitest'], isolate: false, maxWorkers: 1 } };`,
    'a.test.js': `${start} stubServer.passthrough('*'); test.skip('is skipped', () => {}); // The larger file runs first. ${'.'.repeat(500)}`,
    'b.test.js': `${start} test('misses', () => fetch('${network.url}').catch(() => {}));`,
  });
  const { code } = await node([join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run'], folder);
  expect([code, (await network.take()).requests]).toEqual([1, []]);
});
