import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { runInThisContext } from 'node:vm';
import { stubServer } from 'stubwright';
import { script } from '../support/child';
import { realServer, sleep, until } from '../support/servers';

const nodeFetch: typeof fetch = runInThisContext('fetch');
const API = 'http://api.example.test';

const failure = (error) => ({ name: error.name, message: error.message, cause: error.cause?.code });

async function* twoParts() {
  yield* ['one', 'two'];
}

async function* endless(ended) {
  try {
    for (;;) yield await sleep(2).then(() => 'more');
  } finally {
    ended();
  }
}

async function* broken() {
  yield 'one';
  await sleep(20);
  throw new Error('broken');
}

const USES = {
  'a clone': [twoParts, (response) => Promise.all([response.clone().text(), response.text()])],
  'a reader that brings its own buffer': [
    twoParts,
    async (response) => {
      const reader = response.body.getReader({ mode: 'byob' });
      let text = '';
      for (let part; !(part = await reader.read(new Uint8Array(2))).done;) text += Buffer.from(part.value);
      return text;
    },
  ],
  'a cancel': [endless, async (response, { hasEnded }) => (await response.body.cancel(), until(hasEnded))],
  'an abort while a read waits': [
    endless,
    async (response, { abort, hasEnded }) => {
      const text = response.text().catch(failure);
      abort();
      await until(hasEnded);
      return text;
    },
  ],
  'a read after an abort': [endless, (response, { abort }) => (abort(), response.text().catch(({ name }) => name))],
  'a stream that breaks after a part': [
    broken,
    async (response) => {
      const reader = response.body.getReader();
      return [String(Buffer.from((await reader.read()).value)), await reader.read().catch(failure)];
    },
  ],
};

test.each(Object.keys(USES))('a streamed reply acts as that of a real server for %s', async (name) => {
  const [source, use] = USES[name];
  const observe = async (send, serve) => {
    const [controller, ended] = [new AbortController(), jest.fn()];
    const response = await send(await serve(() => source(ended)), { signal: controller.signal });
    const seen = await use(response, { abort: () => controller.abort(), hasEnded: () => ended.mock.calls.length });
    return [seen, response.headers.get('transfer-encoding')];
  };
  const real = await observe(nodeFetch, async (body) => {
    return (await realServer((_, response) => pipeline(Readable.from(body()), response).catch(() => {}))).url;
  });
  expect(await observe(fetch, (body) => (stubServer.mockGet('/', () => ({ body: body() })), API))).toEqual(real);
});

test('a source waits for a client that does not read, and may reuse its buffer', async () => {
  let made = 0;
  stubServer.mockGet('/', async function () {
    async function* parts() {
      const buffer = Buffer.alloc(10_000);
      while (made < 200) yield buffer.fill(made++);
    }
    return { body: parts() };
  });
  const response = await fetch(API);
  await sleep(30);
  expect(made).toBeLessThan(50);
  const bytes = new Uint8Array(await response.arrayBuffer());
  expect([bytes.length, bytes.every((byte, index) => byte === Math.floor(index / 10_000))]).toEqual([2_000_000, true]);
});

test.each([
  ['stream', () => twoParts()],
  ['whole reply', () => 'whole'],
])('an abort after a %s has arrived fails a reader that is not reading', async (_, body) => {
  stubServer.mockGet('/', () => ({ body: body() }));
  const controller = new AbortController();
  const { closed } = (await fetch(API, { signal: controller.signal })).body.getReader();
  await sleep(10);
  controller.abort();
  await expect(closed).rejects.toHaveProperty('name', 'AbortError');
});

test('a reset ends the source, and fails the reader', async () => {
  const ended = jest.fn();
  stubServer.mockGet('/', () => ({ body: endless(ended) }));
  const text = (await fetch(API)).text();
  stubServer.reset();
  await expect(text).rejects.toThrow('terminated');
  await until(() => ended.mock.calls.length);
});

test('many fetches share a signal without a warning', async () => {
  const warnings = await script(`
    import { stubServer } from 'stubwright';
    const warnings = [];
    process.on('warning', ({ name }) => warnings.push(name));
    stubServer.mockGet('/whole', { body: 'x', delay: 5 });
    stubServer.mockGet('/parts', () => ({ body: new Blob(['x']).stream() }));
    const { signal } = new AbortController();
    const responses = await Promise.all(Array.from({ length: 60 }, (_, n) => fetch(n % 2 ? '/whole' : '/parts', { signal })));
    await Promise.all(responses.map((response) => response.text()));
    console.log(JSON.stringify(warnings));`);
  expect(warnings).toEqual([]);
});
