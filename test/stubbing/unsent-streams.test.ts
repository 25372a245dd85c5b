import http2 from 'node:http2';
import { PassThrough, Readable } from 'node:stream';
import { sse, stubServer } from 'stubwright';
import { runIn } from '../support/runners';
import { http2Request, nodeRequest, until } from '../support/servers';

const API = 'http://api.example.test';

const CLIENTS = {
  fetch: async () => (await fetch(API)).text(),
  'node:http': () => nodeRequest(API),
  'node:http2': () => {
    const session = http2.connect(API);
    return http2Request(session, { ':path': '/' }).finally(() => session.close());
  },
};

describe.each(Object.keys(CLIENTS))('for %s, a Node stream breaks only its connection if it fails', (client) => {
  const failed = () => new PassThrough().destroy(new Error('gone'));

  test.each([
    ['at once', () => ({ body: failed() })],
    ['during a delay', () => ({ body: failed(), delay: 10 })],
    ['as a source of events', () => ({ ...sse(failed()), delay: 10 })],
  ])('%s', async (_, reply) => {
    stubServer.mockGet('/', reply);
    await expect(CLIENTS[client]()).rejects.toBeDefined();
  });

  test('while its stub is held', async () => {
    const body = new PassThrough();
    const stub = stubServer.mockGet('/', { body });
    const release = stub.hold();
    const reply = CLIENTS[client]();
    await stub.waitForRequest();
    body.destroy(new Error('gone')).on('close', release);
    await expect(reply).rejects.toBeDefined();
  });
});

test('the report of a failed test says why a stream broke off', async () => {
  const { output } = await runIn(
    'Jest',
    `test('reads a file', async () => {
      stubServer.mockGet('/', () => ({ body: process.getBuiltinModule('node:fs').createReadStream('typo.bin') }));
      await (await fetch('${API}')).text();
    });`,
  );
  expect(output).toMatch(/200, broken off .* its stream failed: ENOENT.*typo\.bin/);
});

describe.each([
  ['fields', (body) => ({ body })],
  ['a Response', (body) => new Response(Readable.toWeb(body))],
])("a stream that a function's reply has in %s is cancelled", (_, replyOf) => {
  test('for a HEAD request', async () => {
    const body = new PassThrough().on('error', () => {});
    stubServer.mock('/', () => replyOf(body));
    expect((await fetch(API, { method: 'HEAD' })).status).toBe(200);
    await until(() => body.destroyed);
  });

  test('when its client leaves before it is sent', async () => {
    const [body, controller] = [new PassThrough().on('error', () => {}), new AbortController()];
    const stub = stubServer.mockGet('/', () => replyOf(body));
    stub.hold();
    const reply = fetch(API, { signal: controller.signal });
    await stub.waitForRequest();
    controller.abort();
    await expect(reply).rejects.toHaveProperty('name', 'AbortError');
    await until(() => body.destroyed);
  });
});

test('a stream in a fixed reply is still there for a GET after a HEAD', async () => {
  stubServer.mock('/', { body: Readable.from(['whole']) });
  await fetch(API, { method: 'HEAD' });
  expect(await CLIENTS.fetch()).toBe('whole');
});
