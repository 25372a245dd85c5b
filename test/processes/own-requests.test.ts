import { failedIn, runIn, RUNNERS } from '../support/runners';

// What an app sends while it handles a test's request belongs to that test.

/** Each test has the same stub with its own reply, and all are running before any calls the app. */
const THREE_TESTS = `const all = signal(); let started = 0;
  together((test) => { for (const name of ['a', 'b', 'c']) test(name, async () => {
    const me = stubServer.mockGet('https://api.test/me', { body: name, delay: 10 });
    if (++started === 3) all.fire();
    await all;
    for (let round = 0; round < 3; round++) assert.equal(await call(), name);
    assert.equal(me.requests.length, 3);
  }); });`;
const ALL_PASS = { a: 'passed', b: 'passed', c: 'passed', 'the run': 'passed' };
const ME = `const me = async () => (await fetch('https://api.test/me')).text();`;
const listening = (create) => `const server = ${create}; let url;
  beforeAll(() => new Promise((done) => server.listen(0, '127.0.0.1', () => done((url = 'http://127.0.0.1:' + server.address().port) && undefined))));
  afterAll(() => { server.close(); server.closeAllConnections?.(); });`;

const APPS = {
  'Express through supertest': `const app = require('express')().get('/', async (_, response) => response.send(await me()));
    const call = async () => (await require('supertest')(app).get('/')).text;`,
  'a body parser, on one kept connection': `${listening(`require('node:http').createServer((request, response) => request.resume().on('end', async () => response.end(await me())))`)}
    const agent = new (require('node:http').Agent)({ keepAlive: true, maxSockets: 1 });
    const call = () => new Promise((done) => {
      const request = require('node:http').request(url, { method: 'POST', agent }, async (response) => done(String(await response.toArray())));
      request.write('a'); setTimeout(() => request.end('b'), 5);
    });`,
  'fetch, and an app that calls itself': `${listening(`require('node:http').createServer(async (request, response) => response.end(request.url === '/' ? await (await fetch(url + '/inner')).text() : await me()))`)}
    const call = async () => (await fetch(url)).text();`,
  'one HTTP/2 session': `${listening(`require('node:http2').createServer(async (_, response) => response.end(await me()))`)}
    let session; afterAll(() => session.destroy());
    const call = async () => String(await (session ??= require('node:http2').connect(url)).request({ ':path': '/' }).toArray());`,
};

const CHILD = `require('node:http').createServer(async (request, response) => {
    if (request.url === '/headers') return response.end(request.rawHeaders.join());
    if (request.url === '/swallow') return response.end(await fetch('https://api.test/other').then(String, String));
    require('node:https').get('https://api.test/me', async (reply) => response.end(String(await reply.toArray()) + (await (await fetch('https://api.test/empty')).text())));
  }).listen(0, '127.0.0.1', function () { console.log(this.address().port); });`;
const inChild = (source) => `let child, url;
  beforeAll(async () => {
    await stubServer.interceptChildren();
    stubServer.useDefaults((server) => server.mockGet('https://api.test/empty'));
    child = require('node:child_process').spawn(process.execPath, ['-e', ${JSON.stringify(source)}], { stdio: ['ignore', 'pipe', 'inherit'] });
    url = 'http://127.0.0.1:' + Number((await require('node:events').once(child.stdout, 'data'))[0]);
    stubServer.passthrough(url + '/*');
  });
  afterAll(() => void child.kill());
  const call = async (path = '/') => (await fetch(url + path)).text();`;
const IN_CHILD = inChild(CHILD);

/** An app with one connection to the API, which `work` uses. */
const onOneConnection = (options, work) =>
  inChild(`const { Client, interceptors } = require('undici');
    const client = new Client('https://api.test', ${JSON.stringify(options)});
    const get = async (path, through = client, more) => (await through.request({ origin: 'https://api.test', path, method: 'GET', ...more })).body.text();
    require('node:http').createServer(async (_, response) => response.end(await (async () => { ${work} })().catch(String)))
      .listen(0, '127.0.0.1', function () { console.log(this.address().port); });`);

describe('concurrent tests share one connection of an app', () => {
  test.each([1, 5])(
    'when a reply makes its client send the next request, with %d in the pipeline',
    async (pipelining) => {
      const following = 'client.compose(interceptors.redirect({ maxRedirections: 1 }))';
      const app = onOneConnection({ pipelining }, `return get('/old', ${following}, { blocking: false });`);
      const moved = `stubServer.useDefaults((server) => server.mockGet('/old', { statusCode: 302, headers: { location: '/me' }, delay: 20 }));`;
      expect(await runIn('Jest', `${app} ${moved} ${THREE_TESTS}`)).toMatchObject({ statuses: ALL_PASS });
    },
  );

  test('when one of them has it send what is not HTTP', async () => {
    const app = onOneConnection(
      {},
      `return get('/empty', client, { method: globalThis.method ?? ((globalThis.method = 'patch'), 'GET') });`,
    );
    const tests = `const first = signal(), second = signal(); together((test) => {
      test('a', async () => { await call(); first.fire(); await second; });
      test('b', async () => { await first; await call(); second.fire(); });
    });`;
    const result = await runIn('Jest', `${app} ${tests}`);
    expect(failedIn(result).filter((title) => title.length === 1)).toEqual(['b']);
    expect(result.tests.b.message).toContain('Refused patch https://api.test/empty');
  });

  test('when it is upgraded after a plain request', async () => {
    const app = onOneConnection(
      {},
      `await get('/empty');
      const headers = { 'sec-websocket-key': 'a'.repeat(21) + 'A==', 'sec-websocket-version': '13' };
      const { socket } = await client.upgrade({ path: '/chat', protocol: 'websocket', headers });
      return String(Buffer.concat(await socket.toArray()).subarray(2, 3));`,
    );
    const tests = `together((test) => { for (const name of ['a', 'b', 'c']) test(name, async () => {
      stubServer.mockWebSocket('wss://api.test/chat', (connection) => { connection.send(name); connection.terminate(); });
      assert.equal(await call(), name);
    }); });`;
    expect(await runIn('Jest', `${app} ${tests}`)).toMatchObject({ statuses: ALL_PASS });
  });
});

describe.each(RUNNERS)('under %s', (runner) => {
  test.each(Object.entries(APPS))('concurrent tests get their own stubs with %s', async (_, app) => {
    expect(await runIn(runner, `${ME} ${app} ${THREE_TESTS}`)).toMatchObject({ statuses: ALL_PASS });
  });

  test('a miss that the app swallows fails the test that called it, and no other', async () => {
    const result = await runIn(
      runner,
      `const app = require('express')().get('/:name', async (request, response) => response.send(String(await swallow('https://api.test/' + request.params.name))));
      together((test) => { for (const name of ['a', 'b']) test(name, async () => {
        stubServer.mockGet('https://api.test/a');
        await sleep(20);
        await require('supertest')(app).get('/' + name);
        await sleep(50);
      }); });`,
    );
    expect(failedIn(result).filter((title) => title.length === 1)).toEqual(['b']);
    expect(result.tests.b.message).toContain('No stub matched GET https://api.test/b');
  });

  test('one Node child serves concurrent tests with their own stubs', async () => {
    expect(await runIn(runner, `${IN_CHILD} ${THREE_TESTS}`)).toMatchObject({ statuses: ALL_PASS });
  });

  test("a child's miss fails the test that called it, and the child sees no header of ours", async () => {
    const result = await runIn(
      runner,
      `${IN_CHILD} const done = signal();
      together((test) => {
        test('a', async () => { await done; assert.doesNotMatch(await call('/headers'), /stubwright/i); });
        test('b', async () => { await sleep(20); await call('/swallow'); done.fire(); });
      });`,
    );
    expect(failedIn(result).filter((title) => title.length === 1)).toEqual(['b']);
    expect(result.tests.b.message).toContain('No stub matched GET https://api.test/other');
  });
});
