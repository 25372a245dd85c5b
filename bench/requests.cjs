// The clients, and the kinds of work that they are timed on. Every reply is checked.

const assert = require('node:assert/strict');
const http = require('node:http');

const CHUNKS = ['{"n":0,"parts":[0', ...Array(8).fill(',"part"'), ']}'].map((text) => Buffer.from(text));

const readJson = (stream, resolve) => {
  let text = '';
  stream.on('data', (chunk) => (text += chunk)).on('end', () => resolve(JSON.parse(text)));
};

let session;

const clients = {
  fetch: async (url, init) => (await fetch(url, init)).json(),
  // Node's global agent keeps its sockets alive.
  'http.get': (url) =>
    new Promise((resolve, reject) => http.get(url, (response) => readJson(response, resolve)).on('error', reject)),
  http2: (url) =>
    new Promise((resolve, reject) => {
      const { origin, pathname } = new URL(url);
      session ??= require('node:http2').connect(origin);
      readJson(session.request({ ':path': pathname }).on('error', reject), resolve);
    }),
};

/** `add` registers stub `n`, whose reply is `{ n }`, and `path` is where to ask for it. */
const workloads = {
  literal: { add: (tool, n) => tool.stub(`/api/r${n}/7`, { n }), path: (n) => `/api/r${n}/7` },
  parameter: { add: (tool, n) => tool.stub(`/api/r${n}/:id`, { n }), path: (n) => `/api/r${n}/7` },
  query: {
    add: (tool, n) => tool.stubQuery('/api/items', { page: `${n}` }, { n }),
    path: (n) => `/api/items?page=${n}`,
  },
  regExp: { add: (tool, n) => tool.stubRegExp(new RegExp(`/api/r${n}/\\d+$`), { n }), path: (n) => `/api/r${n}/7` },
  header: {
    add: (tool, n) => tool.stubHeader('/api/items', { 'x-tenant': `${n}` }, { n }),
    path: () => '/api/items',
    init: (n) => ({ headers: { 'x-tenant': `${n}` } }),
  },
  // Each is used up as it is added. One that lasts answers the timed requests, and is the last that its tool would ask.
  usedUp: {
    async add(tool, n, count) {
      if (n === (tool.isNewestFirst ? 0 : count - 1)) return tool.stub('/api/job', { n: 0 });
      tool.stubOnce('/api/job', { n });
      assert.equal((await clients.fetch(`${tool.origin}/api/job`)).n, n);
    },
    path: () => '/api/job',
    reply: () => 0,
  },
  redirect: {
    add: (tool, n) => (tool.redirect(`/old/r${n}`, `/api/r${n}`), tool.stub(`/api/r${n}`, { n })),
    path: (n) => `/old/r${n}`,
  },
  stream: { add: (tool) => tool.stream('/api/parts', CHUNKS), path: () => '/api/parts' },
};

/** It is synchronous, unless the workload sends as it adds. */
async function addStubs(tool, workload, count) {
  for (let n = 0; n < count; n++) {
    const adding = workloads[workload].add(tool, n, count);
    if (adding instanceof Promise) await adding;
  }
}

async function send(tool, client, workload, n) {
  const { path, init, reply } = workloads[workload];
  assert.equal((await clients[client](tool.origin + path(n), init?.(n))).n, reply?.() ?? n);
}

module.exports = { addStubs, clients, send };
