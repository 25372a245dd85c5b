import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { stubServer } from 'stubwright';
import { har } from 'stubwright/har';
import { jestIn, project, ROOT, scratch } from '../support/child';
import { realServer } from '../support/servers';

const text = async (url, init?) => (await fetch(url, init)).text();

/** Records `work` against `handler`, and returns what is needed to replay it. */
async function recorded(handler, work, options = {}, file = join(scratch(), 'a.har')) {
  const { url } = await realServer(handler);
  stubServer.use(har(file, { mode: 'record', only: `${url}/*`, ...options }));
  await work(url);
  stubServer.reset();
  return { url, file, entries: JSON.parse(readFileSync(file, 'utf8')).log.entries };
}

test.each([1, 2])(
  'seed %i: each test replays what it got live, in another order and singly',
  async (seed) => {
    const random = (below) => (seed = (seed * 48271) % 2147483647) % below;
    const steps = [
      ['/count'],
      ['/count', { method: 'POST' }],
      ...['right', 'wrong'].map((word) => ['/login', { method: 'POST', body: `{"password":"${word}-one"}` }]),
      ...['bytes=0-1', 'bytes=2-3'].map((range) => ['/file', { headers: { range } }]),
    ];
    const plans = Array.from({ length: 12 }, (_, n) => [
      `t${n}`,
      Array.from({ length: 1 + random(6) }, () => steps[random(6)]),
    ]);
    let count = 0;
    const { url, close } = await realServer(async (incoming, response) => {
      const sent = Buffer.concat(await incoming.toArray()).toString();
      response.statusCode = sent.includes('wrong') ? 401 : 200;
      response.end(`${incoming.method === 'POST' ? ++count : count} ${incoming.headers.range}`);
    });
    const folder = project({
      'a.test.js': `const fs = require('node:fs'); const { stubServer } = require('stubwright'); const { har } = require('stubwright/har');
      const { mode, plans } = require('./run.json');
      beforeEach(() => stubServer.use(har('a.har', { mode, only: '${url}/*' })));
      test.each(plans)('%s', async (name, steps) => {
        let seen = '';
        for (const [path, init] of steps) { const reply = await fetch('${url}' + path, init); seen += reply.status + await reply.text(); }
        if (mode === 'record') fs.writeFileSync(name, seen); else expect(seen).toBe(fs.readFileSync(name, 'utf8'));
      });`,
    });
    const run = async (mode, some) => {
      writeFileSync(join(folder, 'run.json'), JSON.stringify({ mode, plans: some }));
      const { passed } = await jestIn(folder, join(ROOT, 'node_modules/jest/bin/jest.js'), {
        config: { transform: {} },
      });
      expect(passed).toEqual(some.map(([name]) => name));
    };
    await run('record', plans);
    await close();
    await run(
      'replay',
      plans
        .map((plan) => [random(1000), plan])
        .sort(([a], [b]) => +a - +b)
        .map(([, plan]) => plan),
    );
    await run('replay', [plans[1 + random(11)]]);
  },
  60_000,
);

test.each(['range', 'accept', 'x-amz-target'])('%s selects a reply', async (name) => {
  const send = (url, value) => text(url, { headers: { [name]: value } });
  const { url, file } = await recorded(
    (incoming, response) => response.end(incoming.headers[name]),
    async (to) => [await send(to, 'a'), await send(to, 'b')],
  );
  stubServer.use(har(file));
  expect([await send(url, 'b'), await send(url, 'a')]).toEqual(['b', 'a']);
});

test('a reply that the client cancels is kept', async () => {
  const first = async (url) => {
    const reader = (await fetch(url)).body.getReader();
    const { value } = await reader.read();
    await reader.cancel();
    await new Promise((resolve) => setTimeout(resolve, 50));
    return Buffer.from(value).toString();
  };
  const { url, file } = await recorded((_, response) => response.write('start'), first);
  stubServer.use(har(file));
  expect(await first(url)).toBe('start');
});

test('ignore, rewriteUrl and beforeSave', async () => {
  const send = (url, at) => text(`${url}/a?at=${at}`, { method: 'POST', body: JSON.stringify({ meta: { at } }) });
  const beforeSave = ({ request, response }) =>
    !request.url.endsWith('/drop') && void (response.content.text = 'edited');
  const { file, entries } = await recorded(
    (_, response) => response.end('live'),
    async (url) => [await send(url, 1), await text(`${url}/drop`)],
    { beforeSave, ignore: ['at'] },
  );
  expect(entries.map(({ request }) => request.postData.text)).toEqual(['{"meta":{"at":1}}']);
  stubServer.use(har(file, { ignore: ['at'], rewriteUrl: (url) => url.replace(/\/\/[^/]+/, '//api.test') }));
  expect(await send('http://other.test', 2)).toBe('edited');
});

test('the lock of a recorder that has gone is taken over', async () => {
  const file = join(scratch({ 'a.har.lock': `${spawnSync(process.execPath, ['-v']).pid} ${hostname()}` }), 'a.har');
  const { entries } = await recorded((_, response) => response.end(), text, {}, file);
  expect([entries.length, existsSync(`${file}.lock`)]).toEqual([1, false]);
});

test("other tools' entries", async () => {
  const entry = (path, response, request = {}) => ({
    request: { method: 'GET', url: `https://a.test${path}`, ...request },
    response: { status: 200, ...response },
  });
  const chunks = JSON.stringify([(await import('node:zlib')).gzipSync('{"a":1}').toString('hex')]);
  const postData = { mimeType: 'application/x-www-form-urlencoded', params: [{ name: 'to', value: 'a+b@x.test' }] };
  const entries = [
    entry('/unsaved', { bodySize: 90, content: { size: -1 } }),
    entry('/chunks', {
      headers: [{ name: 'content-encoding', value: 'gzip' }],
      content: { _isBinary: true, text: chunks },
    }),
    entry('/status', { statusText: 'Успех', content: { text: 'hi' } }),
    entry('/form', { content: { text: 'sent' } }, { method: 'POST', postData }),
  ];
  stubServer.use(har(join(scratch({ 'a.har': JSON.stringify({ log: { entries } }) }), 'a.har')));
  const form = { method: 'POST', body: new URLSearchParams({ to: 'a+b@x.test' }) };
  const replies = [text('https://a.test/chunks'), text('https://a.test/status'), text('https://a.test/form', form)];
  expect(await Promise.all(replies)).toEqual(['{"a":1}', 'hi', 'sent']);
  await expect(fetch('https://a.test/unsaved')).rejects.toThrow();
  expect(() => stubServer.verify()).toThrow('was not saved');
});

test('a recording in version 2 of the format still replays', async () => {
  const file = join(__dirname, 'recordings/v2.har');
  const { origin } = new URL(JSON.parse(readFileSync(file, 'utf8')).log.entries[0].request.url);
  stubServer.use(har(file));
  expect(await text(`${origin}/login`, { method: 'POST', body: '{"pin":99}' })).toBe('{"by":"own","otp":0}');
  expect(await text(`${origin}/file`, { headers: { range: 'bytes=2-3' } })).toBe('bytes=2-3');
  const reader = (await fetch(`${origin}/partial`)).body.getReader();
  expect(Buffer.from((await reader.read()).value).toString()).toBe('start');
  await reader.cancel();
});
