// Each job sets itself up and returns a function that takes one sample. Every reply is checked.

const assert = require('node:assert/strict');
const { AsyncResource } = require('node:async_hooks');
const { fork } = require('node:child_process');
const { once } = require('node:events');
const http = require('node:http');
const { Readable } = require('node:stream');
const contenders = require('./contenders.cjs');
const { addStubs, clients, send } = require('./requests.cjs');

const SETTLE_MS = 150;
const SAMPLE_MS = 400;
/** Until the compiler has optimised a tool's code, which on a slow machine takes seconds. */
const WARM_UP_MS = 5000;
/** A count, since the compiler goes by calls, and a time would give the slower tool fewer. */
const APP_WARM_UP_FETCHES = 10_000;
const APP_SAMPLE_FETCHES = 1000;

async function milliseconds(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

async function started(name, ...args) {
  const tool = contenders[name](...args);
  await tool.start?.();
  return tool;
}

/** Sets a job up and takes its samples inside one test of node:test. */
function inTest(name, setUp) {
  process.stdout.write = () => true;
  if (name === 'stubwright') require('stubwright/node-test');
  return new Promise((ready) => {
    require('node:test').test(async () => {
      ready(AsyncResource.bind(await setUp()));
      await new Promise(() => {});
    });
  });
}

function heapAfterCollection() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

const jobs = {
  /** Microseconds for one request, to each of the stubs in turn. */
  async request(name, client, workload, stubs) {
    const tool = await started(name, ...(client === 'http2' ? [client] : []));
    let turn = 0;
    let isWarm = false;
    const sendFor = async (ms) => {
      let count = 0;
      const start = performance.now();
      for (; performance.now() - start < ms; count++) await send(tool, client, workload, (turn++ * 7919) % stubs);
      return ((performance.now() - start) * 1000) / count;
    };
    return async () => {
      tool.reset();
      await addStubs(tool, workload, stubs);
      // So that the timed requests do not pay for collecting the garbage of the set-up.
      await sendFor(isWarm ? SETTLE_MS : WARM_UP_MS);
      isWarm = true;
      return sendFor(SAMPLE_MS);
    };
  },

  /** The same for a fetch inside a test, since only a test collects its traffic. */
  fetchInTest(mode) {
    process.env.STUBWRIGHT_TRAFFIC = mode;
    return inTest('stubwright', () => jobs.request('stubwright', 'fetch', 'literal', 1));
  },

  /** Microseconds for a fetch that an app sends for a test. Its server or its stubs are in the test's process. */
  serverSideFetch(name) {
    return inTest(name, async () => {
      const tool = await started(name);
      if (name === 'stubwright') await require('stubwright').stubServer.interceptChildren();
      const [port] = await once(fork(require.resolve('./app.cjs')), 'message');
      const sample = (count) => {
        tool.reset();
        tool.stub('/user', { n: 7 });
        if (name === 'stubwright') require('stubwright').stubServer.passthrough(`http://127.0.0.1:${port}/*`);
        return clients.fetch(`http://127.0.0.1:${port}/?count=${count}&url=${tool.origin}/user`);
      };
      let warming;
      return async () => (await (warming ??= sample(APP_WARM_UP_FETCHES)), sample(APP_SAMPLE_FETCHES));
    });
  },

  /** The MiB that stay in memory once a client has read a reply of 1 GB. */
  async longStream() {
    const { stubServer } = require('stubwright');
    const chunk = Buffer.alloc(65_536, 'x');
    stubServer.mockGet('/:count', ({ params }) => ({ body: Readable.from(Array(Number(params.count)).fill(chunk)) }));
    const read = async (count) => {
      let size = 0;
      for await (const { length } of (await fetch(`/${count}`)).body) size += length;
      assert.equal(size, count * chunk.length);
    };
    const used = async () => {
      await new Promise((done) => setTimeout(done, 100, globalThis.gc()));
      return heapAfterCollection() + process.memoryUsage().arrayBuffers;
    };
    await read(4096);
    return async () => {
      const before = await used();
      await read(16_384);
      return ((await used()) - before) / 2 ** 20;
    };
  },

  /** Microseconds for each stub, to register twenty and reset. */
  async register(name) {
    const tool = await started(name);
    return async () => {
      const total = await milliseconds(() => {
        for (let test = 0; test < 500; test++) {
          tool.reset();
          addStubs(tool, 'parameter', 20);
        }
      });
      await send(tool, 'fetch', 'parameter', 19);
      return (total * 1000) / (500 * 20);
    };
  },

  /** Milliseconds to explain the first miss among 10,000 new stubs. */
  async miss() {
    const tool = await started('stubwright');
    return () => {
      tool.reset();
      addStubs(tool, 'parameter', 10_000);
      return milliseconds(() =>
        assert.rejects(fetch(`${tool.origin}/Api/r5000/7`), /Closest: GET \S+r5000\/:id {3}bench/),
      );
    };
  },

  /** Megabytes that the heap grows by from the 10,000th request to the 100,000th. */
  async heap() {
    const tool = await started('stubwright');
    return async () => {
      let early;
      for (let count = 0; count < 100_000; count++) {
        if (count % 100 === 0) tool.reset();
        if (count === 10_000) early = heapAfterCollection();
        if (count % 100 === 0) addStubs(tool, 'literal', 1);
        await send(tool, count % 10 ? 'fetch' : 'http.get', 'literal', 0);
      }
      tool.reset();
      return (heapAfterCollection() - early) / 1e6;
    };
  },

  /** Kilobytes of heap that each of 5,000 requests keeps until the reset. */
  async journal(client) {
    const tool = await started('stubwright');
    const { stubServer } = require('stubwright');
    return async () => {
      tool.reset();
      addStubs(tool, 'literal', 1);
      const before = heapAfterCollection();
      for (let count = 0; count < 5000; count++) await send(tool, client, 'literal', 0);
      await new Promise(setImmediate);
      const kept = heapAfterCollection() - before;
      assert.equal(stubServer.requests.length, 5000);
      return kept / 5000 / 1000;
    };
  },

  /** How many of 2,000 requests at once are answered rightly and journaled once. */
  burst() {
    const { stubServer } = require('stubwright');
    stubServer.mockGet('/:n', ({ params }) => ({ body: Number(params.n) }));
    return async () => {
      const ask = (_, n) => clients[n % 2 ? 'fetch' : 'http.get'](`http://api.example.test/${n}`);
      const answers = await Promise.all(Array.from({ length: 2000 }, ask));
      const paths = stubServer.requests.map(({ path }) => path);
      return answers.filter((answer, n) => answer === n && paths.filter((path) => path === `/${n}`).length === 1)
        .length;
    };
  },

  /** Milliseconds for 10,000 messages on one WebSocket, each sent once the one before has been echoed. */
  async echoes(name) {
    const WebSocket = require('ws');
    const { stubServer } = require('stubwright');
    const real = name === 'loopback' && new WebSocket.WebSocketServer({ host: '127.0.0.1', port: 0 });
    if (real) {
      real.on('connection', (socket) => socket.on('message', (data) => socket.send(data.toString())));
      await once(real, 'listening');
    }
    return async () => {
      stubServer.reset();
      if (!real) stubServer.mockWebSocket('/', ({ onMessage, send }) => onMessage(({ text }) => send(text)));
      const socket = new WebSocket(real ? `ws://127.0.0.1:${real.address().port}` : 'ws://chat.test');
      await once(socket, 'open');
      const total = await milliseconds(async () => {
        for (let n = 0; n < 10_000; n++) {
          socket.send(`{"n":${n}}`);
          assert.equal(JSON.parse((await once(socket, 'message'))[0]).n, n);
        }
      });
      socket.close();
      await once(socket, 'close');
      return total;
    };
  },

  /** Time and peak memory to upload a body and get it back. */
  async body(megabytes) {
    const { stubServer } = require('stubwright');
    const headers = { 'content-type': 'application/octet-stream' };
    stubServer.mockPut('/', ({ bytes }) => ({ body: bytes }));
    const echo = async (body) =>
      assert.ok(body.equals(Buffer.from(await (await fetch('/', { method: 'PUT', headers, body })).arrayBuffer())));
    await echo(Buffer.alloc(1000, 'x'));
    return async () => {
      const before = process.memoryUsage().rss;
      const body = Buffer.alloc(megabytes * 1e6, 'x');
      return {
        ms: await milliseconds(() => echo(body)),
        megabytes: (process.resourceUsage().maxRSS * 1024 - before) / 1e6,
      };
    };
  },

  /** Milliseconds for the reset that masks and writes a recording. */
  async save(count, folder) {
    const { stubServer } = require('stubwright');
    const { randomUUID } = require('node:crypto');
    const file = `${folder}/${randomUUID()}.har`;
    const server = http.createServer((_, response) => response.end(JSON.stringify({ token: randomUUID() })));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const url = `http://127.0.0.1:${server.address().port}`;
    stubServer.use(require('stubwright/har').har(file, { mode: 'record', only: `${url}/*` }));
    for (let n = 0; n < count; n++) await clients.fetch(`${url}/${n}`);
    return async () => {
      const ms = await milliseconds(() => stubServer.reset());
      assert.equal(JSON.parse(require('node:fs').readFileSync(file, 'utf8')).log.entries.length, count);
      return { ms };
    };
  },

  /** Milliseconds to import the entry, use the file and get one reply: in a first test, and in a later one. */
  document(kind, file) {
    const { stubServer } = require('stubwright');
    const test = (n) =>
      milliseconds(async () => {
        stubServer.use(await require(`stubwright/${kind}`)[kind](file, kind === 'openapi' ? { generate: true } : {}));
        assert.equal((await clients.fetch(`https://api.example.test/r${n}/7`)).n, n);
        stubServer.verify();
        stubServer.reset();
      });
    return async () => ({ first: await test(1), later: await test(999) });
  },
};

const [job, ...args] = JSON.parse(process.argv[2]);
const ready = jobs[job](...args);
process.on('message', async () => process.send(await (await ready)()));
