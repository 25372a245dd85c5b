// `stubwright serve` beside other stub servers, each with one stub in its own format and its logging off.

const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const { mkdirSync, writeFileSync } = require('node:fs');
const { get } = require('node:http');
const { createRequire } = require('node:module');
const { createServer } = require('node:net');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { bin } = require('../package.json');

const PEERS = ['wiremock@3.13', '@stoplight/prism-cli@5.16', '@mockoon/cli@9', 'autocannon@8'];
/** Kept between runs, and outside the project. */
const FOLDER = join(tmpdir(), 'stubwright-bench-peers');
const BODY = '{"id":7,"name":"Alice"}';
const HEADERS = { 'content-type': 'application/json' };
const CONNECTIONS = 10;

const peer = (name) => createRequire(join(FOLDER, 'package.json'))(name);
const own = (file, port) => [
  process.execPath,
  join(__dirname, '..', bin.stubwright),
  'serve',
  file,
  '--quiet',
  '--port',
  port,
];

const COMMANDS = {
  stubwright: (port) => own('stubs.json', port),
  'stubwright, from TypeScript': (port) => own('stubs.ts', port),
  WireMock: (port) => {
    const jar = `node_modules/wiremock/build/wiremock-standalone-${peer('wiremock/package.json').version}.jar`;
    const quiet = ['--no-request-journal', '--disable-request-logging', '--disable-banner'];
    return ['java', '-jar', jar, '--bind-address', '127.0.0.1', '--port', port, ...quiet];
  },
  Prism: (port) => [
    process.execPath,
    'node_modules/.bin/prism',
    'mock',
    'spec.json',
    '--port',
    port,
    '--verboseLevel',
    'silent',
  ],
  Mockoon: (port) => {
    const quiet = ['--disable-log-to-file', '--disable-admin-api'];
    return [
      process.execPath,
      'node_modules/.bin/mockoon-cli',
      'start',
      '--data',
      'mockoon.json',
      '--hostname',
      '127.0.0.1',
      '--port',
      port,
      ...quiet,
    ];
  },
  'node:http': (port) => [process.execPath, 'bare.js', port],
};

function mockoonEnvironment() {
  const { BuildEnvironment } = peer('@mockoon/commons');
  const environment = BuildEnvironment({ hasDefaultRoute: true, hasContentTypeHeader: true, hasCorsHeaders: false });
  Object.assign(environment.routes[0], { endpoint: 'users/7' });
  Object.assign(environment.routes[0].responses[0], { body: BODY, disableTemplating: true });
  return environment;
}

function installServers() {
  mkdirSync(join(FOLDER, 'mappings'), { recursive: true });
  writeFileSync(join(FOLDER, 'package.json'), '{}');
  execFileSync('npm', ['install', '--prefer-offline', '--ignore-scripts', '--silent', ...PEERS], { cwd: FOLDER });
  const content = { 'application/json': { example: JSON.parse(BODY) } };
  const files = {
    'stubs.json': [{ request: 'GET /users/7', reply: { body: JSON.parse(BODY) } }],
    'stubs.ts': `export default (server: any) => server.mockGet('/users/7', { body: ${BODY} });`,
    'mappings/user.json': { request: { method: 'GET', url: '/users/7' }, response: { body: BODY, headers: HEADERS } },
    'spec.json': {
      openapi: '3.0.3',
      info: { title: 'Users', version: '1' },
      paths: { '/users/7': { get: { responses: { 200: { description: 'A user', content } } } } },
    },
    'mockoon.json': mockoonEnvironment(),
    'bare.js': `require('node:http').createServer((_, response) => response.writeHead(200, ${JSON.stringify({ ...HEADERS, 'content-length': BODY.length })}).end('${BODY}')).listen(process.argv[2], '127.0.0.1');`,
  };
  for (const [name, value] of Object.entries(files))
    writeFileSync(join(FOLDER, name), typeof value === 'string' ? value : JSON.stringify(value));
}

async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return String(port);
}

function bodyAt(url) {
  return new Promise((resolve) => {
    get(url, { agent: false }, async (response) => resolve((await response.toArray()).join(''))).on('error', () =>
      resolve(''),
    );
  });
}

/** Starts a server, and gives `work` its URL, its process and the milliseconds to its first right reply. */
async function withServer(name, work) {
  const port = await freePort();
  const [file, ...args] = COMMANDS[name](port);
  const url = `http://127.0.0.1:${port}/users/7`;
  const start = performance.now();
  const child = spawn(file, args, { cwd: FOLDER, stdio: 'ignore' });
  const exited = once(child, 'exit');
  try {
    while ((await bodyAt(url)) !== BODY) {
      if (child.exitCode !== null) throw new Error(`${name} has exited with ${child.exitCode}.`);
      await sleep(5);
    }
    return await work({ url, child, firstReply: performance.now() - start });
  } finally {
    child.kill('SIGKILL');
    await exited;
  }
}

async function load(url, options) {
  const result = await peer('autocannon')({ url, connections: CONNECTIONS, ...options });
  if (result.errors + result.mismatches > 0) throw new Error(`Requests to ${url} have gone wrong.`);
  return result;
}

const timeFirstReply = (name) => withServer(name, ({ firstReply }) => firstReply);

/** In its first 10 seconds, and in 5 more once it has had 20. */
const requestsPerSecond = (name) =>
  withServer(name, async ({ url }) => {
    const rateOver = async (duration) => (await load(url, { duration, expectBody: BODY })).requests.average;
    const early = await rateOver(10);
    await rateOver(10);
    return { early, warm: await rateOver(5) };
  });

/** Resident megabytes after 100,000 requests and after 1,000,000. Each miss has a path of its own. */
const memoryOver = (kind) =>
  withServer('stubwright', async ({ url, child }) => {
    const options =
      kind === 'hits'
        ? { expectBody: BODY }
        : { idReplacement: true, verifyBody: (body) => body.startsWith('No stub matched') };
    const sizes = [];
    for (const amount of [100_000, 900_000]) {
      await load(kind === 'hits' ? url : `${url}/[<id>]/x`, { amount, ...options });
      sizes.push(execFileSync('ps', ['-o', 'rss=', '-p', child.pid]) / 1024);
    }
    return sizes;
  });

module.exports = { SERVERS: Object.keys(COMMANDS), installServers, memoryOver, requestsPerSecond, timeFirstReply };
