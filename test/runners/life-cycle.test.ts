import { childJest, PRELUDE, type JestResult } from '../support/child';
import { outsideListener, type Outside } from '../support/servers';

let network: Outside;
let result: JestResult;
let arrived: string[];

beforeAll(async () => {
  network = await outsideListener();
  const start = `${PRELUDE} const NETWORK = '${network.url}';`;
  result = await childJest({
    'strict.test.js': `${start}
      test('swallows a miss', async () => { await swallow(NETWORK + '/swallowed'); });
      test('follows a failure', () => expect(stubServer.requests).toEqual([]));
      test('does not await a miss', () => { swallow(NETWORK + '/floating', { method: 'POST', body: new Blob(['x']) }); });
      test('does not await a node:http miss', () => { require('http').get(NETWORK + '/floating').on('error', () => {}); });
      test('never ends an upload', () => { require('http').request(NETWORK + '/open', { method: 'PUT' }).on('error', () => {}).write('abc'); });
      test('gives up an upload', () => swallow(NETWORK + '/given-up', { method: 'PUT', duplex: 'half', signal: AbortSignal.timeout(300), body: new ReadableStream({ start: (body) => body.enqueue(new Uint8Array(3)) }) }));
      test('asserts in a reply function', async () => {
        stubServer.mockGet('/', () => expect('sent').toBe('wanted'));
        await swallow('/');
      });
      test('has a reply function that returns nothing', async () => {
        stubServer.mockGet('/nothing', jest.fn());
        await swallow(NETWORK + '/nothing');
      });
      test('leaves a required stub', () => { stubServer.mockGet('/', {}, { required: true }); });
      test('has a throwing reset listener', () => stubServer.onReset(() => { throw new Error('from onReset'); }));
      test('misses with a server of its own', async () => { new StubServer().mockGet('/mine', {}, { required: true }); });
      test('stops the server', () => stubServer.stop());
      test('follows a stop', async () => { await swallow(NETWORK + '/after-stop'); });
      describe('with a reset of its own', () => {
        afterEach(() => stubServer.reset());
        test('resets after a miss', async () => { await swallow(NETWORK + '/reset'); });
      });`,
    'hooks.test.js': `${start}
      const own = new StubServer();
      beforeAll(() => stubServer.passthrough(NETWORK + '/allowed/*'));
      beforeEach(() => { stubServer.mockDelete('/clean-up'); });
      afterEach(async () => {
        await fetch('/clean-up', { method: 'DELETE' });
        expect(stubServer).toHaveReceivedTimes(1, 'DELETE /clean-up');
      });
      afterAll(() => fetch(NETWORK + '/allowed/after-all'));
      test('sets things up', async () => {
        own.mockGet('/own');
        stubServer.mockGet('/login', { headers: { 'Set-Cookie': 'id=1' } });
        stubServer.passthrough(NETWORK + '/brief');
        await Promise.all(['/login', NETWORK + '/brief', NETWORK + '/allowed/first'].map((url) => fetch(url)));
      });
      test('inherits only what the file allowed', async () => {
        expect(stubServer.requests).toEqual([]);
        stubServer.reset();
        stubServer.mockDelete('/clean-up');
        await fetch(NETWORK + '/allowed/second');
        for (const url of ['/login', '/own', NETWORK + '/brief']) await swallow(url);
        const missed = stubServer.takeUnmatched();
        expect(missed.map(({ headers }) => headers.cookie)).toEqual([undefined, undefined, undefined]);
      });`,
    'before-all.test.js': `${start} beforeAll(() => swallow(NETWORK + '/early')); test('follows a miss in beforeAll', () => {});`,
    'after-all.test.js': `${start}
      afterAll(() => void swallow(NETWORK + '/same-tick', { method: 'POST', body: 'x' }));
      const savedFetch = fetch;
      const http = require('http');
      afterAll(() => void setTimeout(() => { savedFetch(NETWORK + '/leftover-fetch'); http.get(NETWORK + '/leftover'); }, 600));
      test('precedes a miss in afterAll', () => {});`,
    'pending-xhr.test.js': `/** @jest-environment jsdom */ ${start}
      test('leaves an XMLHttpRequest', async () => { stubServer.mockGet('/').hold(); require('axios').get('/'); await stubServer.waitForRequest(); });`,
    'pending.test.js': `${start}
      const http = require('http');
      const leave = async (stub) => {
        (async () => (await fetch('/')).text())();
        http.get('http://api.test/');
        stubServer.waitForRequest('/never', { timeout: 600000 });
        while (stub.requests.length < 2) await sleep(1);
      };
      test('leaves a hanging reply', () => leave(stubServer.mockGet('/', { fault: 'hang' })));
      test('leaves a delayed reply', () => leave(stubServer.mockGet('/', { delay: 600000 })));
      test('leaves a held reply', () => { const stub = stubServer.mockGet('/'); stub.hold(); return leave(stub); });
      test('leaves a stream', () => leave(stubServer.mockGet('/', () => ({ body: new ReadableStream() }))));
      test('leaves a stubbed upload', () => { stubServer.mockPut('/'); http.request('http://api.test/', { method: 'PUT' }).write('abc'); });
      test('leaves a client that wraps its errors', () => { stubServer.mockGet('/').hold(); fetch('/').catch(() => { throw new Error('wrapped'); }); });
      test('leaves a port', () => stubServer.listen());
      test('follows what was left', async () => { await sleep(200); expect(stubServer.requests).toEqual([]); });`,
  });
  arrived = (await network.take()).requests;
});

test.each([
  ['swallows a miss', 'No stub matched GET http://127.0.0.1'],
  ['does not await a miss', 'No stub matched POST'],
  ['does not await a node:http miss', 'No stub matched GET'],
  ['never ends an upload', '/open'],
  ['gives up an upload', '/given-up'],
  ['asserts in a reply function', 'Expected: "wanted"\nReceived: "sent"'],
  ['has a reply function that returns nothing', 'The reply function returned nothing.'],
  ['leaves a required stub', 'A required stub was never used'],
  ['has a throwing reset listener', 'from onReset'],
  ['misses with a server of its own', 'never used: GET /mine'],
  ['follows a stop', '/after-stop'],
  ['resets after a miss', 'No stub matched GET'],
])('a test that %s fails', (title, message) => {
  expect(result.tests[title]).toEqual({ status: 'failed', message: expect.stringContaining(message) });
});

test('no other test fails', () => {
  expect(result.failed).toHaveLength(12);
  expect(result.passed).toHaveLength(15);
});

test('stubs and journal last through the hooks of the user, and nothing crosses to the next test', () => {
  expect(result.files['hooks.test.js']).toEqual({ status: 'passed', message: '' });
});

test('a miss in beforeAll or afterAll fails the file', () => {
  expect(result.files['before-all.test.js']).toEqual({ status: 'failed', message: expect.stringContaining('/early') });
  expect(result.files['after-all.test.js']).toEqual({
    status: 'failed',
    message: expect.stringContaining('/same-tick'),
  });
});

test('only what was allowed is sent, even by a timer that outlives its file', () => {
  expect(arrived.sort()).toEqual(['GET /allowed/after-all', 'GET /allowed/first', 'GET /allowed/second', 'GET /brief']);
  expect(result.output).toMatch(/stubwright: .*Refused GET \S+\/leftover-fetch\n\nIts test file had finished\./);
});

test('pending replies end with their test, and Jest exits by itself', () => {
  expect(result.files['pending.test.js']).toEqual({ status: 'passed', message: '' });
  expect(result.files['pending-xhr.test.js']).toEqual({ status: 'passed', message: '' });
  expect(result.output).not.toContain('console.error');
  expect(result.code).toBe(1);
  expect(result.output).not.toContain('did not exit');
});

test.each(['test', 'test.skip'])('a global teardown has the network back after a file with a %s', async (define) => {
  const files = {
    'only.test.js': `${define}('is the only one', () => {});`,
    'teardown.js': `module.exports = () => fetch('${network.url}/teardown');`,
  };
  const { code } = await childJest(files, { config: { globalTeardown: './teardown.js' } });
  expect([code, (await network.take()).requests]).toEqual([0, ['GET /teardown']]);
});

test('a passthrough rule and a hook from a setup file that runs before ours work as any others', async () => {
  const files = {
    'setup.js': `${PRELUDE} stubServer.passthrough('${network.url}/*'); beforeEach(() => { stubServer.mockGet('/stub'); });`,
    'a.test.js': `test('has both', () => Promise.all([fetch('${network.url}/early'), fetch('/stub')]));`,
  };
  const { code } = await childJest(files, { config: { setupFilesAfterEnv: ['./setup.js', 'stubwright/jest'] } });
  expect([code, (await network.take()).requests]).toEqual([0, ['GET /early']]);
});

test('no finished file stays in memory', async () => {
  const source = `${PRELUDE}
    test('uses each route', async () => {
      stubServer.mockGet('/plain', { body: {} });
      stubServer.mockGet('/moved', { statusCode: 302, headers: { location: '/plain' } });
      await Promise.all([fetch('/plain'), fetch('/moved'), swallow('/miss')]);
      await new Promise((done) => require('http').get('http://api.test/plain', (response) => response.resume().on('end', done)));
      stubServer.takeUnmatched();
    });`;
  const files = { 'a.test.js': source, 'b.test.js': source, 'c.test.js': source };
  const { code, output } = await childJest(files, { args: ['--detectLeaks'] });
  expect([code, output]).toEqual([0, expect.stringContaining('3 passed')]);
});
