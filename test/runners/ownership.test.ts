import { childJest, PRELUDE, type JestResult } from '../support/child';

let result: JestResult;

const LATE = `
  var send = undefined;
  test('NAME leaves a timer', () => { const timer = setInterval(() => { if (send) { clearInterval(timer); send(swallow('/late')); send = undefined; } }, 1); });
  test('NAME runs meanwhile', async () => { await new Promise((done) => (send = done)); AFTER });`;
const late = (name, after = '') => LATE.replaceAll('NAME', name).replace('AFTER', after);

beforeAll(async () => {
  result = await childJest(
    {
      'concurrent.test.js': `${PRELUDE}
        const undici = require('undici');
        const http = require('http');
        const viaHttp = (url) => new Promise((done, fail) => http.get(url, async (response) => done(String(await response.toArray()))).on('error', fail));
        test.concurrent.each(Array.from({ length: 50 }, (_, n) => n))('concurrent %i', async (n) => {
          stubServer.mockGet('/me', { body: String(n), delay: n % 7 });
          stubServer.mockGet('/moved', { statusCode: 302, headers: { location: '/me' } });
          await sleep(n % 5);
          const url = 'http://api.test/me';
          const texts = [await (await fetch('/moved')).text(), await viaHttp(url), await (await undici.request(url)).body.text()];
          expect(texts).toEqual([String(n), String(n), String(n)]);
          expect(stubServer.requests).toHaveLength(4);
          if (n % 2) stubServer.reset();
          if (n === 17) await swallow('/only-17');
        });`,
      'adopt.test.js': `${PRELUDE} ${late('A')} ${late('C', `stubServer.takeUnmatched(); expect(stubServer).toHaveReceivedTimes(0);`)}`,
      'fail.test.js': `${PRELUDE} stubServer.configure({ lateRequests: 'fail' }); ${late('F', 'expect(stubServer.requests).toEqual([]);')}`,
      'between.test.js': `${PRELUDE}
        let go, sent;
        test('sends after the last test', () => { sent = new Promise((done) => (go = done)).then(() => swallow('/late')); });
        afterAll(() => { go(); return sent; });`,
      'shared.test.js': `${PRELUDE}
        const net = require('net');
        const { once } = require('events');
        const request = require('supertest');
        const app = require('express')().use(require('express').json()).all('/me', async (_, response) => response.json({ upstream: await (await fetch('https://up.test/me')).text() }));
        let echo, socket, reply, server, poller, polled;
        beforeAll(() => { poller = setInterval(() => { const done = polled; polled = undefined; done?.(fetch('/poll')); }, 1); });
        afterAll(() => { socket.destroy(); echo.close(); server.close(); clearInterval(poller); });
        test('opens a socket and an app', async () => {
          await once((echo = net.createServer((peer) => peer.pipe(peer)).listen(0, '127.0.0.1')), 'listening');
          await once((server = app.listen(0, '127.0.0.1')), 'listening');
          socket = net.connect(echo.address().port, '127.0.0.1').on('data', () => reply(fetch('/callback')));
        });
        test('is served through the old socket', async () => {
          stubServer.mockGet('/callback', { body: 'mine' });
          expect(await (await new Promise((done) => { reply = done; socket.write('x'); })).text()).toBe('mine');
        });
        test('owns what a poller from beforeAll sends', async () => {
          const stub = stubServer.mockGet('/poll');
          await new Promise((done) => (polled = done));
          expect(stub).toHaveReceivedTimes(1);
        });
        test.each([() => app, () => server])('calls an app that calls a stub (%#)', async (target) => {
          stubServer.configure({ lateRequests: 'fail' });
          stubServer.mock('/me', { body: 'stubbed' });
          await request(target()).post('/me').send({ a: 1 }).expect(200, { upstream: 'stubbed' });
          expect(stubServer.requests.map(({ url }) => url)).toEqual(['https://up.test/me']);
        });`,
      'ownerless.test.js': `${PRELUDE}
        let url, waiting = [];
        beforeAll(async () => ({ url } = await stubServer.listen()));
        const meet = () => new Promise((done) => waiting.push(done) === 2 && waiting.splice(0).forEach((go) => go()));
        test.concurrent.each(['left', 'right'])('shares a port: %s', async (side) => {
          stubServer.mockGet('/' + side, () => { stubServer.mockGet('/added-' + side); return { body: side }; });
          stubServer.mockGet('/both');
          await meet();
          expect(await (await fetch(url + '/' + side)).text()).toBe(side);
          await fetch('/added-' + side);
          if (side === 'left') expect((await fetch(url + '/both')).status).toBe(501);
          await meet();
          expect(stubServer.requests).toHaveLength(2);
        });`,
      'timeout.test.js': `${PRELUDE}
        test.concurrent('times out', () => { stubServer.mockGet('/', { fault: 'hang' }); return swallow('/'); }, 20);
        test.concurrent('throws after a miss', async () => { await swallow('/cause'); throw new Error('effect'); });
        test.concurrent('takes done', (done) => void swallow('/with-done').then(() => done()));
        test('follows a time-out', async () => { stubServer.mockGet('/'); await fetch((await stubServer.listen()).url); expect(stubServer).toHaveReceivedTimes(1); });`,
      'retry.test.js': `${PRELUDE}
        jest.retryTimes(2);
        let tries = 0;
        test('is tried again', async () => {
          expect(stubServer.requests).toEqual([]);
          expect(await swallow('/earlier')).toHaveProperty('code', 'ERR_STUB_UNMATCHED');
          stubServer.mockGet('/earlier');
          if (++tries === 3) stubServer.takeUnmatched();
        });
        test('was tried three times', () => {});
        afterAll(() => expect(tries).toBe(3));`,
    },
    { args: ['--maxConcurrency=50'] },
  );
});

test('of fifty concurrent tests with conflicting stubs, only the one that misses fails', () => {
  const isConcurrent = (title) => title.startsWith('concurrent');
  expect(result.failed.filter(isConcurrent)).toEqual(['concurrent 17']);
  expect(result.passed.filter(isConcurrent)).toHaveLength(49);
  expect(result.tests['concurrent 17'].message).toContain('No stub matched GET http://localhost/only-17');
});

test('a failure that a late request causes names the test that it came from', () => {
  expect(result.tests['A runs meanwhile'].message).toContain(
    'It came from the test "A leaves a timer", which had finished.',
  );
  expect(result.tests['C runs meanwhile'].message).toContain('from the finished test "C leaves a timer"');
});

test("with lateRequests: 'fail', or with no test running, it fails the file instead", () => {
  expect(result.tests['F runs meanwhile'].status).toBe('passed');
  expect(result.files['fail.test.js']).toEqual({
    status: 'failed',
    message: expect.stringContaining('"F leaves a timer"'),
  });
  expect(result.files['between.test.js'].message).toContain('"sends after the last test", which had finished');
});

test('sockets, pollers and apps from earlier keep working', () => {
  expect(result.files['shared.test.js']).toEqual({ status: 'passed', message: '' });
});

test('a request without an owner goes to the only test whose stubs match, or is ambiguous', () => {
  expect(result.passed).toEqual(expect.arrayContaining(['shares a port: left', 'shares a port: right']));
  expect(result.files['ownerless.test.js'].message).toContain(
    'Its owner is ambiguous: no test\'s async context made it, and the stubs of 2 of the 2 running tests match it ("shares a port: left", "shares a port: right").',
  );
});

test('a concurrent test may time out, throw or take done', () => {
  expect(result.tests['times out'].message).toContain('Exceeded timeout');
  expect(result.tests['throws after a miss'].message).toMatch(/cause[^]*effect/);
  expect(result.tests['takes done'].message).toContain('/with-done');
  expect(result.tests['follows a time-out'].status).toBe('passed');
});

test('each try of a retried test starts clean', () => {
  expect(result.files['retry.test.js']).toEqual({ status: 'passed', message: '' });
});
