import { execFile, execFileSync, execSync, fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { SHARE_ENV, Worker } from 'node:worker_threads';
import { stubServer } from 'stubwright';
import { grpc } from 'stubwright/grpc';
import { PROTO, UserService } from '../grpc/services';
import { childJest, node, PRELUDE, project, run, scratch } from '../support/child';
import { failedIn, runIn, RUNNERS } from '../support/runners';
import { NOTHING, outsideListener, realServer, type Outside } from '../support/servers';

const API = 'https://api.example.test';
let network: Outside;

/** Runs a module in a child, and returns all that it printed. */
const cli = async (source, env?) => (await node(['cli.mjs'], project({ 'cli.mjs': source }), env)).output.trim();
const printing = (url) => `console.log(await (await fetch('${url}')).text())`;

beforeAll(async () => {
  network = await outsideListener();
  await stubServer.interceptChildren();
});
beforeEach(() => void stubServer.mockGet(`${API}/version`, { body: '1.2' }));
afterEach(async () => expect(await network.take()).toEqual(NOTHING));

describe('an unchanged Node program', () => {
  const GETS = {
    fetch: `(url) => fetch(url).then((response) => response.text())`,
    'node:http(s)': `async (url) => { const { get } = await import(url.split(':')[0]); return new Promise((done) => get(url, (response) => response.toArray().then(done))); }`,
    'node:http2': `async (url) => { const session = (await import('node:http2')).connect(url); return session.request({ ':path': new URL(url).pathname }).toArray().finally(() => session.close()); }`,
    'an undici pool': `async (url) => { const { Pool } = await import('undici'); const { origin, pathname: path } = new URL(url); return (await new Pool(origin).request({ method: 'GET', path })).body.text(); }`,
    'axios, which reads the proxy variables': `async (url) => (await (await import('axios')).default.get(url, { validateStatus: null, responseType: 'text' })).data`,
    'an agent for another proxy': `async (url) => { const { ProxyAgent, fetch } = await import('undici'); return (await fetch(url, { dispatcher: new ProxyAgent(process.env.OTHER) })).text(); }`,
  };

  test.each(Object.entries(GETS))('is stubbed or refused with %s, and ends by itself', async (_, get) => {
    const source = `const get = ${get}; for (const url of ['${API}/version', '${network.url}/a']) console.log(String(await get(url)));`;
    expect((await cli(source, { OTHER: network.url })).split('\n').slice(0, 2)).toEqual([
      '1.2',
      `No stub matched GET ${network.url}/a`,
    ]);
    expect(stubServer.takeUnmatched()).toHaveLength(1);
    expect(JSON.stringify(stubServer.requests)).not.toMatch(/proxy-authorization|stubwright/);
  });

  test('sends and gets what it would in this process', async () => {
    const body = Buffer.alloc(3_000_000, 'ü');
    const stub = stubServer.mockPut('/up', ({ bytes }) => ({ statusCode: 201, body: bytes }));
    const put = `fetch('${API}/up?a=1', { method: 'PUT', headers: { 'x-a': 'b' }, body: Buffer.alloc(${body.length}, 'ü') })`;
    const output = await cli(
      `const reply = await ${put}; console.log(reply.status, (await reply.text()).length); await ${put};`,
    );
    await fetch(`${API}/up?a=1`, { method: 'PUT', headers: { 'x-a': 'b' }, body });
    const [child, , own] = stub.requests.map(({ url, headers, bytes }) => ({ url, headers, same: body.equals(bytes) }));
    expect([output, child]).toEqual(['201 1500000', own]);
  });

  test('meets each fault on a kept connection, and goes on with a new one', async () => {
    stubServer.mockGet('/reset', { fault: 'reset' });
    stubServer.mockGet('/truncated', { body: 'abcdef', fault: 'truncated' });
    stubServer.mockGet('/closing', { body: 'last', headers: { connection: 'close' } });
    const output =
      await cli(`for (const path of ['reset', 'truncated', 'closing']) for (const one of ['version', path, 'version'])
      console.log(await fetch('${API}/' + one).then((reply) => reply.text()).catch(({ cause }) => cause.code));`);
    const results = ['ECONNRESET', 'UND_ERR_SOCKET', 'last'];
    expect(output.split('\n')).toEqual(results.flatMap((result) => ['1.2', result, '1.2']));
  });

  test('holds an endless reply back while it does not read', async () => {
    let chunks = 0;
    async function* endless() {
      for (; ; chunks++) yield Buffer.alloc(1 << 20);
    }
    stubServer.mockGet('/endless', () => ({ body: endless() }));
    const output = await cli(`const reader = (await fetch('${API}/endless')).body.getReader();
      await new Promise((done) => setTimeout(done, 1500));
      let size = 0;
      while (size < 20 << 20) size += (await reader.read()).value.length;
      await reader.cancel();
      console.log('read');`);
    expect([output, chunks < 70]).toEqual(['read', true]);
  });

  test('reaches WebSocket and gRPC stubs', async () => {
    stubServer.mockWebSocket('wss://chat.test/', (connection) => connection.send('hello'));
    stubServer
      .use(grpc(UserService))
      .mock('GetUser', ({ id }) => (id ? { message: { name: 'Alice' } } : { status: 5 }));
    const output = await cli(`
      import { once } from 'node:events';
      import js from '@grpc/grpc-js';
      import { loadSync } from '@grpc/proto-loader';
      import WebSocket from 'ws';
      const socket = new WebSocket('wss://chat.test');
      console.log(String((await once(socket, 'message'))[0]));
      socket.close();
      const client = new (js.loadPackageDefinition(loadSync(${JSON.stringify(PROTO)})).shop.UserService)('users.test', js.credentials.createSsl());
      for (const id of [1, 0]) console.log(await new Promise((done) => client.getUser({ id }, (error, user) => done(error?.code ?? user.name))));`);
    expect(output).toBe('hello\nAlice\n5');
    expect(stubServer).toHaveReceivedTimes(2, 'https://users.test/*');
  });

  test('keeps its own NODE_OPTIONS, arguments and IPC channel', async () => {
    const folder = scratch({
      'first.cjs': 'globalThis.first = true;',
      'cli.cjs': `fetch('${API}/version').then(({ status }) => process.send([status, first, process.argv[2], require.main === module], () => process.disconnect()));`,
    });
    const env = { NODE_OPTIONS: `--require ${join(folder, 'first.cjs')}` };
    const [message] = await once(fork(join(folder, 'cli.cjs'), ['a b'], { env, execArgv: [] }), 'message');
    expect(message).toEqual([200, true, 'a b', true]);
  });

  test("reaches its own server and the test's, unless a stub names that", async () => {
    const [open, named] = await Promise.all(['open', 'real'].map((text) => realServer((_, reply) => reply.end(text))));
    stubServer.mockGet(`${named.url}/`, { body: 'stubbed' });
    const output = await cli(`
      import { createServer } from 'node:http';
      import axios from 'axios';
      const server = createServer((_, reply) => reply.end('own'));
      await new Promise((done) => server.listen(0, done).unref());
      for (const url of ['http://localhost:' + server.address().port, '${open.url}', '${named.url}'])
        console.log(await (await fetch(url, { headers: { connection: 'close' } })).text(), (await axios.get(url)).data);
      process.exit();`);
    expect([output, stubServer.requests.length]).toEqual(['own own\nopen open\nstubbed stubbed', 2]);
  });

  test('passes all this on to its own children and workers, whatever their env', async () => {
    const output = await cli(`
      import { execFileSync, execSync } from 'node:child_process';
      import { Worker } from 'node:worker_threads';
      const env = { PATH: process.env.PATH };
      console.log(execSync('curl -sS ${API}/version', { env }).toString());
      execFileSync(process.execPath, ['--input-type=module', '-e', "${printing(`${API}/version`)}"], { env, stdio: 'inherit' });
      new Worker(new URL("data:text/javascript,${printing(`${API}/version`)}"), { env });`);
    expect(output).toBe('1.2\n1.2\n1.2');
  });

  test('is heard if it exits as soon as it has sent', async () => {
    const stub = stubServer.mockPost('/events');
    await cli(
      `(await import('node:https')).request('${API}/events', { method: 'POST' }).end('a', () => process.exit());`,
    );
    expect((await stub.waitForRequest()).text).toBe('a');
  });

  test('is not kept running by a socket that it has unref()ed', async () => {
    stubServer.mockGet('/never', { fault: 'hang' });
    stubServer.mockWebSocket('/feed');
    const output = await cli(`
      (await import('node:https')).get('${API}/never').on('socket', (socket) => socket.unref());
      new (await import('ws')).WebSocket('wss://chat.test/feed').on('upgrade', ({ socket }) => console.log(Boolean(socket.unref())));`);
    expect(output).toBe('true');
  });

  test.each([
    ['a shell command that sets NODE_OPTIONS', `execSync('NODE_OPTIONS=--no-warnings node get.mjs', io)`],
    ['a shell script that does', `(chmodSync('a.sh', 0o755), execFileSync('./a.sh', io))`],
    ["a worker's own preload", `new Worker('./empty.cjs', { execArgv: ['--import', './get.mjs'], env: {} })`],
    [
      'the permission model',
      `execFileSync(process.execPath, [PERMISSION, ...NET, '--allow-fs-read=*', '--no-warnings', 'get.mjs'], io)`,
    ],
  ])('is caught under %s', async (_, start) => {
    const folder = project({
      'get.mjs': printing(`${API}/version`),
      'empty.cjs': '',
      'a.sh': '#!/bin/sh\nunset NODE_OPTIONS\nnode get.mjs',
      'cli.mjs': `import { execFileSync, execSync } from 'node:child_process'; import { chmodSync } from 'node:fs'; import { Worker } from 'node:worker_threads';
        const PERMISSION = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
        const NET = process.allowedNodeEnvironmentFlags.has('--allow-net') ? ['--allow-net'] : [];
        const io = { stdio: 'inherit' }; ${start};`,
    });
    expect((await run(process.execPath, ['cli.mjs'], folder)).output).toBe('1.2\n');
  });

  test('may have a stub server of its own', async () => {
    const output = await cli(`
      import { stubServer } from 'stubwright';
      stubServer.mockGet('/version', { body: 'inner' });
      ${printing(`${API}/version`)};
      stubServer.stop();
      ${printing(`${API}/version`)};`);
    expect(output).toBe('inner\n1.2');
  });
});

test("a program that is not Node is stubbed in spite of the test's own proxy variables", async () => {
  stubServer.mockGet('http://plain.test/', { body: 'plain' });
  const env = { PATH: process.env.PATH, https_proxy: network.url, NO_PROXY: '*' };
  const { stdout } = await promisify(execFile)('curl', ['-sS', `${API}/version`, 'http://plain.test'], { env });
  expect(stdout).toBe('1.2plain');
  expect(Object.keys(stubServer.requests[1].headers)).toEqual(['host', 'user-agent', 'accept']);
});

test.each([(port) => `http://localhost:${port}/*`, () => 'http://127.0.0.1:*/*'])(
  'a child reaches a server on loopback that passthrough allows whole: %#',
  async (pattern) => {
    stubServer.passthrough(pattern(network.port));
    await cli(printing(`${network.url}/a`));
    expect((await network.take()).requests).toEqual(['GET /a']);
  },
);

test.each([
  ['drops the handshake', `tunnel().send(b'\\x16\\x03\\x01')`],
  [
    'leaves after the handshake',
    `import ssl; ssl.create_default_context().wrap_socket(tunnel(), server_hostname='other.test').recv(0)`,
  ],
])('a program that %s fails the test', async (_, source) => {
  const tunnel = `import base64, http.client, os, urllib.parse
def tunnel():
  proxy = urllib.parse.urlparse(os.environ['https_proxy'])
  login = base64.b64encode(f'{proxy.username}:{proxy.password}'.encode()).decode()
  connection = http.client.HTTPConnection(proxy.hostname, proxy.port)
  connection.set_tunnel('other.test', 443, {'Proxy-Authorization': 'Basic ' + login})
  connection.connect()
  return connection.sock
`;
  expect(await run('python3', ['-c', tunnel + source])).toMatchObject({ code: 0 });
  await stubServer.waitForRequest();
  expect(() => stubServer.verify()).toThrow(/Refused CONNECT https:\/\/other.test\/[^]*may not trust the authority/);
});

describe('a worker', () => {
  const report = `fetch('${API}/version').then((reply) => reply.text()).then((text) => threads.parentPort.postMessage([text, threads.workerData, process.argv.at(-1), seen]));`;
  const esm = `import threads from 'node:worker_threads'; const seen = true; ${report}`;
  const cjs = (seen) => `const threads = require('node:worker_threads'); const seen = ${seen}; ${report}`;
  const file = (name, source) => join(scratch({ [name]: source }), name);

  test.each([
    ['a CommonJS file', () => file('w.cjs', cjs('require.main === module && process.argv[1] === __filename')), {}],
    ['a module', () => pathToFileURL(file('w.mjs', esm)), {}],
    ['a data: URL', () => new URL(`data:text/javascript,${encodeURIComponent(esm)}`), {}],
    ['strict source text', () => `// a\n'use strict'\n${cjs('(function () { return !this; })()')}`, { eval: true }],
    ['a file with a shared env', () => file('w.cjs', cjs('!process.env.STUBWRIGHT_CHILD')), { env: SHARE_ENV }],
  ])('from %s is stubbed, and is otherwise as it was', async (_, source, options) => {
    const worker = new Worker(source(), { workerData: 7, argv: ['last'], ...options });
    expect(await Promise.all([once(worker, 'message'), once(worker, 'exit')])).toEqual([
      [['1.2', 7, 'last', true]],
      [0],
    ]);
  });

  test('is refused, and its own errors reach the test', async () => {
    const source = `fetch('${network.url}').then(({ status }) => { throw new Error('got ' + status); });`;
    expect((await once(new Worker(file('w.cjs', source)), 'error'))[0].message).toBe('got 501');
    expect(stubServer.takeUnmatched()).toHaveLength(1);
    expect((await once(new Worker('/no/such/file.js'), 'error'))[0].code).toBe('MODULE_NOT_FOUND');
  });
});

describe('a synchronous child', () => {
  test.each([
    ['curl over TLS', () => execSync(`curl -s ${API}/version`), `CONNECT ${API}/`],
    ['curl', () => execFileSync('curl', ['-s', `${network.url}/a`]), 'GET http://127.0.0.1:'],
    [
      'Node',
      () => execFileSync(process.execPath, ['-e', `fetch('${API}/version')`], { stdio: 'pipe' }),
      `GET ${API}/version`,
    ],
  ])('fails at once, and fails the test: %s', (_, start, request) => {
    expect(start).toThrow('Command failed');
    expect(() => stubServer.verify()).toThrow(new RegExp(`^Refused ${request}[^]*synchronous child process`));
  });

  test('that sends nothing is unharmed', () => {
    expect(spawnSync(process.execPath, ['-p', 'process.env.A'], { env: { A: 'a=b' } }).stdout.toString()).toBe('a=b\n');
  });
});

test('after stop(), children are left alone for that test', async () => {
  stubServer.stop();
  expect((await run('sh', ['-c', 'echo "[$STUBWRIGHT_CHILD]"'])).stdout).toBe('[]\n');
});

test.each(RUNNERS)('in %s, each request belongs to the test that started its child', async (runner) => {
  // This file's own children are intercepted, so that run is also a case of tests that run in a child.
  const result = await runIn(
    runner,
    `const { execFile, execSync } = require('node:child_process');
    const { Worker } = require('node:worker_threads');
    const get = "fetch('${API}/me').then((reply) => reply.text()).then(";
    const exec = (...args) => new Promise((done) => execFile(...args, (_, text) => done(text.trim())));
    const KINDS = {
      node: () => exec(process.execPath, ['-e', get + 'console.log)']),
      curl: () => exec('curl', ['-s', '${API}/me']),
      python: () => exec('python3', ['-c', 'from urllib.request import *; print(urlopen("${API}/me").read().decode())']),
      worker: () => new Promise((done) => new Worker(get + "(text) => require('worker_threads').parentPort.postMessage(text))", { eval: true }).on('message', done)),
    };
    describe('children', () => {
      beforeAll(() => stubServer.interceptChildren());
      together((test) => Object.entries(KINDS).forEach(([kind, start]) => {
        test('own ' + kind, async () => {
          stubServer.mockGet('/me', { body: kind });
          assert.deepEqual([await start(), stubServer.requests.length], [kind, 1]);
        });
        test('swallows ' + kind, async () => void (await start()));
      }));
    });
    describe('alone', () => {
      test('swallows sync', async () => { await stubServer.interceptChildren(); execSync('curl -s ${API}/me || true'); });
      test('follows', () => assert.equal(execSync('echo $https_proxy').toString().trim(), process.env.https_proxy));
    });`,
    { args: runner === 'node:test' ? [] : ['--testTimeout=30000'] },
  );
  const failed = failedIn(result).filter((title) => !/^(together|children|alone|the run)$/.test(title));
  expect(failed.sort()).toEqual(['curl', 'node', 'python', 'sync', 'worker'].map((kind) => `swallows ${kind}`));
  expect(result.tests['swallows node'].message).toContain(`No stub matched GET ${API}/me`);
});

test('nothing is left on disk, running or patched', async () => {
  stubServer.stop();
  const temporary = scratch();
  const source = `${PRELUDE}
    const { ChildProcess, execSync } = require('node:child_process');
    const hooked = () => [ChildProcess.prototype.spawn, require('node:worker_threads').MessagePort.prototype.postMessage];
    const before = hooked();
    let settings;
    test('starts children', async () => {
      require('node:vm').runInThisContext('process').env.TMPDIR = ${JSON.stringify(temporary)};
      await stubServer.interceptChildren();
      settings = JSON.parse(execSync('echo $STUBWRIGHT_CHILD'));
      expect(settings.caFile).toContain(${JSON.stringify(temporary)});
    });
    test('finds them gone', async () => {
      expect(hooked()).toEqual(before);
      const socket = () => new Promise((done) => require('node:net').connect(new URL(settings.proxy).port, '127.0.0.1', function () { done(this.destroy()); }).on('error', ({ code }) => done(code)));
      while ((await socket()) !== 'ECONNREFUSED');
    });`;
  // Jest collects garbage before it looks, but on a busy machine it does not wait for the result.
  const files = { 'a.test.js': source, 'no-gc.js': 'globalThis.gc = () => {};' };
  const options = { args: ['--detectOpenHandles'], nodeArgs: ['--require=./no-gc.js'] };
  const { code, output } = await childJest(files, options);
  expect([code, output, readdirSync(temporary)]).toEqual([0, expect.not.stringContaining('open handle'), []]);
});

test('a child that outlives its port reaches nothing, and says why', async () => {
  stubServer.stop();
  const child = `process.on('message', () => fetch('${network.url}').catch(({ cause }) => console.log(cause.message)).then(() => process.disconnect()));`;
  const main = `
    import { fork } from 'node:child_process';
    import { stubServer } from 'stubwright';
    await stubServer.interceptChildren();
    const child = fork('child.cjs');
    stubServer.stop();
    child.send('go');`;
  const { output } = await node(['main.mjs'], project({ 'main.mjs': main, 'child.cjs': child }));
  expect(output).toContain(`${network.url} was not reached: this process is a child of a test`);
});
