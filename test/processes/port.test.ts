import { once } from 'node:events';
import net from 'node:net';
import { StubServer, stubServer } from 'stubwright';
import WebSocket from 'ws';
import { run, script } from '../support/child';
import { nodeRequest, NOTHING, outsideListener } from '../support/servers';

const curl = (...args) =>
  run('curl', ['--silent', '--noproxy', '', ...args], undefined, { http_proxy: '', all_proxy: '' });

test('a child process is served, and its request is journaled', async () => {
  const stub = stubServer.mockPost('/städte/:name', ({ params }) => ({ statusCode: 201, body: params }));
  const { url } = await stubServer.listen();
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
  expect((await curl('--http2', '--form', 'a=1', `${url}/städte/köln`)).stdout).toBe('{"name":"köln"}');
  expect(stub).toHaveReceivedTimes(1, { body: { a: 1 } });
});

test('a miss gets a 501 with the explanation as plain text, and fails the test', async () => {
  stubServer.mockGet('/users');
  const { url } = await stubServer.listen();
  const { status, headers, text } = await nodeRequest(`${url}/user`);
  expect([status, headers['content-type']]).toEqual([501, 'text/plain; charset=utf-8']);
  expect(text).toContain('(typo in the path)');
  expect(() => stubServer.verify()).toThrow(text.trim());
});

test('it forwards nothing, whatever passthrough allows', async () => {
  const network = await outsideListener();
  stubServer.passthrough(`${network.url}/*`);
  const { url } = await stubServer.listen();
  expect((await curl('--proxy', url, `${network.url}/a`)).stdout).toContain(`No stub matched GET ${network.url}/a`);
  expect((await curl('--proxytunnel', '--proxy', url, network.url)).stdout).toContain(`matched GET ${network.url}/`);
  const [error] = await once(new WebSocket(url), 'error');
  expect(error.message).toContain('501');
  expect(stubServer.takeUnmatched().map(({ method }) => method)).toEqual(['GET', 'GET', 'GET']);
  expect(await network.take()).toEqual(NOTHING);
});

test('CORS is answered, and the preflight is not journaled', async () => {
  stubServer.mockPut('/', { headers: { 'X-Id': 1 } });
  const { url } = await stubServer.listen();
  const origin = 'http://page.test';
  const asking = { origin, 'access-control-request-method': 'PUT', 'access-control-request-headers': 'x-try' };
  expect(await nodeRequest(url, { method: 'OPTIONS', headers: asking })).toMatchObject({
    status: 204,
    headers: {
      'access-control-allow-origin': origin,
      'access-control-allow-methods': 'PUT',
      'access-control-allow-headers': 'x-try',
    },
  });
  const { headers } = await nodeRequest(url, { method: 'PUT', headers: { origin } });
  expect(headers['access-control-expose-headers']).toContain('x-id');
  expect(stubServer).toHaveReceivedTimes(1);
});

test('an error reply resets the connection', async () => {
  stubServer.mockGet('/', { error: new Error('unseen') });
  await expect(nodeRequest((await stubServer.listen()).url)).rejects.toHaveProperty('code', 'ECONNRESET');
});

test('a port in use is a clear error, and close() frees it with a reply pending', async () => {
  const server = new StubServer();
  const { url, close } = await server.listen();
  const port = Number(new URL(url).port);
  await expect(stubServer.listen({ port })).rejects.toThrow(
    `Cannot listen on 127.0.0.1:${port} (EADDRINUSE). Leave "port" out`,
  );
  const stub = server.mockGet('/', { fault: 'hang' });
  const pending = nodeRequest(url).catch(({ code }) => code);
  await stub.waitForRequest();
  await Promise.all([close(), close()]);
  expect(await pending).toBe('ECONNRESET');
  expect((await once(net.connect(port, '127.0.0.1'), 'error'))[0].code).toBe('ECONNREFUSED');
});

test('a server that only listens patches nothing', async () => {
  const seen = await script(`
    import { stubServer } from 'stubwright';
    const before = fetch;
    const { url, close } = await stubServer.listen();
    stubServer.mockGet('/', { body: 'hi' });
    console.log(JSON.stringify([await (await fetch(url)).text(), fetch === before]));
    await close();`);
  expect(seen).toEqual(['hi', true]);
});
