import { once } from 'node:events';
import { chmodSync, readdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import http2 from 'node:http2';
import { join } from 'node:path';
import WebSocket from 'ws';
import { clientOf, getUser, PROTO } from '../grpc/services';
import { project, ROOT, run, scratch, writeFiles } from '../support/child';
import { manualFiles, serve, stubwright } from '../support/command';
import { http2Request, nodeRequest, realHttp2Server, realServer, sleep, until } from '../support/servers';

const data = (path: string, body: string) => JSON.stringify([{ request: `GET ${path}`, reply: { body } }]);
const SHOP = readFileSync(join(ROOT, 'test/sets/shop.yaml'));
const curl = async (...args: string[]) => (await run('curl', ['-s', '--noproxy', '', ...args])).stdout;

test('takes each kind of stub file, and later ones take priority', async () => {
  const entry = {
    request: { method: 'GET', url: 'http://api.test/har' },
    response: { status: 200, content: { text: 'har' } },
  };
  const files = {
    'stubs.ts': manualFiles()['stubs.ts'],
    'a.mjs': `export default async (server) => { await null; server.mockGet('/mjs', { body: 'mjs' }); server.mockGet('/json'); };`,
    'a.cjs': `module.exports = (server) => server.mockGet('/cjs', { body: 'cjs' });`,
    'msw.js': `import { http } from 'msw'; export default [http.get('*/msw', () => new Response('msw'))];`,
    'a.json': data('/json', 'json'),
    'a.yml': '- request: { url: /yaml }\n  reply: { body: yaml }\n  times: 1',
    'recording.json': JSON.stringify({ log: { entries: [entry] } }),
    'shop.yaml': SHOP,
  };
  const { url, get, printed } = await serve(Object.keys(files), project(files));
  const names = ['mjs', 'cjs', 'msw', 'json', 'yaml'];
  expect(await Promise.all(names.map((name) => get(`/${name}`)))).toEqual(names);
  expect(await get('/api/users/7')).toBe('{"id":"7","name":"Alice"}');
  expect(await get('/yaml')).toContain('used up   it has answered 1 time');
  expect(await curl('-x', url, 'http://api.test/har')).toBe('har');
  expect(await get('/har')).toContain('Use the port as a proxy, or stubwright serve --origin.');
  await printed(/^GET \S+\/json → 200 {3}GET \/json {3}a.json:1$/m);
});

test("a spec answers a direct request with or without its server's path, and a proxied one only for its servers", async () => {
  const { url, get, printed } = await serve(['shop.yaml'], project({ 'shop.yaml': SHOP }));
  const replies = [
    await get('/orders'),
    await get('/v1/orders'),
    await curl('-kx', url, 'https://eu.example.test/v1/orders'),
  ];
  expect(replies.map((text) => JSON.parse(text).length)).toEqual([1, 1, 1]);
  expect(await curl('-kx', url, 'https://other.test/v1/orders')).toContain('No stub matched');
  await printed(/\/orders → 200 {3}GET \S*\/orders {3}shop.yaml/);
  await get('/orders?limit=0');
  await printed(/Contract breach for GET \S+\n[^]*query limit/);
});

test("the manual's script overrides an operation of its spec", async () => {
  const [, spec] = /```yaml\n([^]*?)```/.exec(readFileSync(join(ROOT, 'docs/openapi.md'), 'utf8'));
  const { get, url } = await serve(['tom.ts'], project({ 'tom.ts': manualFiles()['tom.ts'], 'pets.yaml': spec }));
  const viaProxy = await curl('-k', '--proxy', url, '--noproxy', '', 'https://pets.test/v1/pets/1');
  expect([await get('/v1/pets/1'), await get('/pets/1'), viaProxy]).toEqual(Array(3).fill('{"name":"Tom"}'));
});

test('speaks TLS, HTTP/2, WebSocket and gRPC', async () => {
  const folder = project({
    'stubs.mjs': `import { grpc } from 'stubwright/grpc'; import { loadPackageDefinition } from '@grpc/grpc-js'; import { loadSync } from '@grpc/proto-loader';
      export default (server) => {
        server.mockGet('/a', { body: 'a' });
        server.mockWebSocket('/live', (connection) => connection.send('hello'));
        server.use(grpc(loadPackageDefinition(loadSync('${PROTO}')).shop.UserService)).mock('GetUser', { message: { name: 'Alice' } });
      };`,
  });
  const { url } = await serve(['stubs.mjs'], folder);
  const secure = url.replace('http', 'https');
  expect(await curl('-k', '--http2', '-w', '%{http_version}', `${secure}/a`, `${secure}/__stubwright/health`)).toBe(
    'a2{"ok":true}2',
  );
  const socket = new WebSocket(`${url.replace('http', 'ws')}/live`);
  expect(String(await once(socket, 'message'))).toBe('hello,false');
  socket.close();
  expect(await getUser(clientOf(new URL(url).host))).toMatchObject({ name: 'Alice' });
});

test('a reply that throws is a 500 and a line, and the log is masked and has no terminal escapes', async () => {
  const folder = project({
    'a.mjs': `export default (server) => { server.mockGet('/ok'); server.mockPost('/a', ({ text }) => { throw new Error(text); }); };`,
  });
  const server = await serve(['a.mjs', '--quiet'], folder);
  await server.get('/ok');
  expect(
    (await nodeRequest(`${server.url}/a?access_token=s3cr3t-t0ken`, { method: 'POST' }, 'bang\x1b]0;title\x07')).status,
  ).toBe(500);
  await server.printed(/Error in the reply function for POST \S+access_token=\*\*\*\n[^]*bang\\u001b]0;title\\u0007/);
  expect(server.output).not.toMatch(/s3cr3t|\/ok/);
});

test('the log masks a credential of an earlier reply, wherever it is echoed', async () => {
  const stubs = [{ request: '/login', reply: { body: { access_token: 's3cr3t-t0ken' } } }, { request: '/u/*' }];
  const server = await serve(['a.json'], project({ 'a.json': JSON.stringify(stubs) }));
  for (const path of ['/login', '/u/s3cr3t-t0ken', '/v/s3cr3t-t0ken']) await server.get(path);
  await server.printed(/v\/\*\*\* → miss/);
  expect(server.output + (await server.control('POST /verify')).text).not.toContain('s3cr3t');
});

test('a miss among data files suggests data, which then answers', async () => {
  const stubs = [{ request: { url: '/a', query: { page: '1' } } }];
  const { get, control } = await serve(['a.json'], project({ 'a.json': JSON.stringify(stubs) }));
  const [, snippet] = /To stub it:\n(.*)/.exec(await get('/a?page=2'));
  expect((await control('POST /stubs', snippet)).status).toBe(201);
  expect([await get('/a?page=2'), await get('/a?page=1')]).toEqual(['{}', '']);
});

test('answers pages on loopback and those of --cors, and refuses others', async () => {
  const { url, control } = await serve(
    ['a.json', '--cors', 'https://app.test'],
    project({ 'a.json': data('/a', 'a') }),
  );
  const from = async (origin) => {
    const { status, headers } = await nodeRequest(`${url}/a`, { headers: { origin } });
    return [status, headers['access-control-allow-origin']];
  };
  for (const origin of ['http://localhost:5173', 'https://app.test']) expect(await from(origin)).toEqual([200, origin]);
  for (const origin of ['https://other.test', 'null', 'http://localhost.other.test'])
    expect(await from(origin)).toEqual([403, undefined]);
  expect((await control('POST /verify')).text).toContain('serve --cors https://other.test');
});

test('--keep bounds the exchanges', async () => {
  const { get, control } = await serve(['--keep', '2'], scratch());
  for (const path of ['/1', '/2', '/3']) await get(path);
  expect((await control('GET /exchanges')).json.map(({ request }) => request.path)).toEqual(['/2', '/3']);
});

test('--ca-dir keeps one authority, whose key only its owner can read', async () => {
  const folder = project({ 'a.json': data('/a', 'a') });
  const [ca, key] = ['ca.pem', 'ca-key.pem'].map((name) => join(folder, 'ca', name));
  await (await serve(['--ca-dir', 'ca'], folder)).stop();
  const first = readFileSync(ca, 'utf8');
  const { url } = await serve(['a.json', '--ca-dir', 'ca'], folder);
  expect(await curl('--cacert', ca, '-x', url, 'https://api.example.test/a')).toBe('a');
  expect([readFileSync(ca, 'utf8'), statSync(key).mode & 0o777]).toEqual([first, 0o600]);
  chmodSync(key, 0o644);
  expect(await stubwright(['serve', '--ca-dir', 'ca'], folder)).toMatchObject({
    code: 2,
    output: expect.stringContaining('mode 600'),
  });
});

test('SIGTERM removes the temporary copy of the authority', async () => {
  const TMPDIR = scratch();
  const { control, stop } = await serve([], scratch(), { env: { TMPDIR } });
  await control('POST /sessions');
  expect([readdirSync(TMPDIR).length, await stop('SIGTERM'), readdirSync(TMPDIR)]).toEqual([1, 0, []]);
});

describe('--passthrough', () => {
  test('with --origin sends a direct request there, in either protocol', async () => {
    const real = await realServer(({ headers, url }, response) => response.end(headers.host + url));
    const folder = project({ 'a.json': data(`${real.url}/stubbed`, 'stubbed') });
    const { get } = await serve(['a.json', '--origin', real.url, '--passthrough', '*'], folder);
    expect([await get('/stubbed'), await get('/a?b')]).toEqual(['stubbed', `${new URL(real.url).host}/a?b`]);

    const real2 = await realHttp2Server(({ authority }, response) => response.end(authority));
    const session = http2.connect((await serve(['--origin', real2.url, '--passthrough', '*'], folder)).url);
    expect((await http2Request(session, { ':path': '/' })).text).toBe(new URL(real2.url).host);
    session.close();
  });

  test('sends no request round to the port itself', async () => {
    const { url, get, control } = await serve(['--passthrough', '*'], scratch());
    for (const text of [await get('/a'), await curl('-x', url, `${url}/a`)]) expect(text).toContain('No stub matched');
    expect((await control('GET /exchanges')).json).toHaveLength(2);
  });

  test('with --record loses no exchange on Ctrl-C: of a session, from before a reset, past --keep, or on its way', async () => {
    const arrived = [];
    const real = await realServer(({ url }, response) =>
      setTimeout(() => response.end(url), arrived.push(url) > 3 ? 1500 : 0),
    );
    const folder = scratch();
    const { get, control, stop } = await serve(
      ['--origin', real.url, '--passthrough', '*', '--record', 'a.har', '--keep', '1'],
      folder,
    );
    await get('/1');
    await control('POST /reset');
    await get('/2');
    await nodeRequest(`${(await control('POST /sessions')).json.url}/3`);
    const last = get('/4');
    await until(() => arrived.length === 4);
    expect([await stop(), await last]).toEqual([0, '/4']);
    const { entries } = JSON.parse(readFileSync(join(folder, 'a.har'), 'utf8')).log;
    expect(entries.map(({ response }) => response.content.text)).toEqual(['/1', '/2', '/3', '/4']);
  });
});

test('--record names an exchange whose reply had not come when it was told to hurry', async () => {
  let hasArrived = false;
  const real = await realServer(() => (hasArrived = true));
  const server = await serve(['--origin', real.url, '--passthrough', '*', '--record', 'a.har'], scratch());
  server.get('/slow').catch(() => {});
  await until(() => hasArrived);
  server.child.kill('SIGINT');
  await sleep(500);
  expect([await server.stop(), server.output]).toEqual([
    1,
    expect.stringContaining(`Not recorded: GET ${real.url}/slow`),
  ]);
});

describe('--watch', () => {
  async function answers(get, path: string, text: string) {
    while (!(await get(path)).includes(text)) await sleep(20);
  }

  test.each([
    ['stubs.ts', 'lib/name.ts', (name) => `export default '${name}' as string;`],
    ['stubs.mjs', 'lib/name.mjs', (name) => `export default '${name}';`],
    ['stubs.ts', 'lib/name.cjs', (name) => `module.exports = '${name}';`],
    ['stubs.ts', 'lib/name.json', (name) => `["${name}"]`],
  ])('loads %s again when %s changes, also by a rename', async (main, imported, source) => {
    const stubs = `import name from './${imported}'; export default (server) => server.mockGet('/', { body: String(name) });`;
    const folder = project({ [main]: stubs, [imported]: source('first') });
    const { get, printed } = await serve([main, '--watch'], folder);
    expect(await get('/')).toBe('first');
    writeFiles(folder, { [imported]: source('second') });
    await answers(get, '/', 'second');
    writeFiles(folder, { draft: source('third') });
    renameSync(join(folder, 'draft'), join(folder, imported));
    await answers(get, '/', 'third');
    await printed(/^Serving[^!]*Loaded the stub files again\./);
  });

  test('a broken edit prints its file and line, and the last good stubs keep serving', async () => {
    const stubs = (body: string, before = '') => `${before}\nexport default (server) => server.mockGet('/a', ${body});`;
    const folder = project({ 'a.ts': stubs(`{ body: 'good' }`), 'b.json': data('/b', 'good') });
    const { get, control, printed } = await serve(['a.ts', 'b.json', '--watch'], folder);
    await control('POST /stubs', data('/c', 'posted'));
    for (const [files, message] of [
      [{ 'a.ts': stubs('{ body: }') }, /a.ts:2: .*Unexpected token/],
      [{ 'a.ts': stubs('{ status: 1 }') }, /a.ts:2: Unknown key "status"/],
      [{ 'a.ts': stubs('{}'), 'b.json': '[\n{' }, /b.json, at line 2/],
      [
        { 'a.ts': stubs('{ body }', `import body from './new';`), 'b.json': data('/b', 'mended') },
        /Cannot find module '.\/new'/,
      ],
    ] as const) {
      writeFiles(folder, files);
      await printed(message);
      expect([await get('/a'), await get('/b')]).toEqual(['good', 'good']);
    }
    writeFiles(folder, { 'new.ts': `export default 'new';` });
    await answers(get, '/a', 'new');
    expect([await get('/b'), await get('/c')]).toEqual(['mended', 'posted']);
  });

  test('goes on after its folder is replaced, and finds an import in a new folder', async () => {
    const stubs = (body: string, start = '') =>
      `${start}\nexport default (server) => server.mockGet('/', { body: ${body} });`;
    const folder = project({ 'stubs/a.ts': stubs(`'first'`) });
    const { get, printed } = await serve(['stubs/a.ts', '--watch'], folder);
    rmSync(join(folder, 'stubs'), { recursive: true });
    await printed(/The file does not exist/);
    writeFiles(folder, { 'stubs/a.ts': stubs(`'second'`) });
    await answers(get, '/', 'second');
    writeFiles(folder, { 'stubs/a.ts': stubs('body', `import body from './new/body';`) });
    await printed(/Cannot find module/);
    writeFiles(folder, { 'stubs/new/body.ts': `export default 'third';` });
    await answers(get, '/', 'third');
  });

  test('says so when Node cannot load a module again', async () => {
    const folder = project({ 'a.cjs': `require('./b.mjs'); module.exports = () => {};`, 'b.mjs': 'export default 1;' });
    const { printed } = await serve(['a.cjs', '--watch'], folder);
    writeFiles(folder, { 'b.mjs': 'export default 2;' });
    await printed(/b.mjs: Node loads an ES module only once/);
  });

  test('sees a file that a spec refers to', async () => {
    const content = { 'application/json': { schema: { $ref: 'parts/name.json' } } };
    const spec = { openapi: '3.1.0', paths: { '/name': { get: { responses: { 200: { content } } } } } };
    const folder = project({ 'spec.json': JSON.stringify(spec), 'parts/name.json': '{ "const": "first" }' });
    const { get } = await serve(['spec.json', '--watch'], folder);
    expect(await get('/name')).toBe('"first"');
    await sleep(1000);
    writeFiles(folder, { 'parts/name.json': '{ "const": "second" }' });
    await answers(get, '/name', 'second');
  });
});
