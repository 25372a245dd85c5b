import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { chromium, type Browser } from 'playwright-core';
import { sse, stubServer } from 'stubwright';
import { har } from 'stubwright/har';
import { scratch } from '../support/child';
import { launchOptions } from '../support/chromium';

async function inChromium(work: (browser: Browser) => Promise<void>) {
  const browser = await chromium.launch(launchOptions());
  await work(browser).finally(() => browser.close());
}

test('a page in Chromium is served, calls another origin, and reads a miss', async () => {
  const [site, api] = await Promise.all([stubServer.listen(), stubServer.listen()]);
  const html = `<link rel="icon" href="data:,"><script type="module">
    const init = { method: 'PUT', credentials: 'include', headers: { 'content-type': 'application/json' }, body: '{"qty":2}' };
    const saved = await fetch('${api.url}/cart', init);
    const events = new EventSource('${api.url}/events');
    const { data } = await new Promise((done) => (events.onmessage = done));
    events.close();
    const missed = await fetch('${api.url}/carts');
    const seen = [saved.headers.get('x-id'), await saved.json(), data, missed.status, (await missed.text()).split('\\n')[0]];
    document.body.append(Object.assign(document.createElement('output'), { textContent: JSON.stringify(seen) }));
  </script>`;
  stubServer.mockGet('/', { body: html, headers: { 'Content-Type': 'text/html' } });
  const cart = stubServer.mockPut('/cart', { body: { total: 5 }, headers: { 'X-Id': 7 } });
  stubServer.mockGet('/events', sse([{ data: 'hello' }]));

  await inChromium(async (browser) => {
    const page = await browser.newPage();
    await page.goto(site.url);
    const seen = JSON.parse(await page.textContent('output'));
    expect(seen).toEqual(['7', { total: 5 }, 'hello', 501, `No stub matched GET ${api.url}/carts`]);
  });
  expect(cart).toHaveReceivedTimes(1, { body: { qty: 2 } });
  expect(stubServer.takeUnmatched()).toMatchObject([{ path: '/carts' }]);
});

test("a page's WebSocket reaches a stub through the port", async () => {
  const { url } = await stubServer.listen();
  stubServer.mockGet('/', { body: '<link rel="icon" href="data:,">', headers: { 'Content-Type': 'text/html' } });
  const room = stubServer.mockWebSocket('/room', (connection) =>
    connection.onMessage(({ text }) => (connection.send(`echo ${text}`), connection.close(4000, 'bye'))),
  );
  await inChromium(async (browser) => {
    const page = await browser.newPage();
    await page.goto(url);
    const seen = await page.evaluate(`new Promise((done) => {
      const socket = new WebSocket('${url.replace('http', 'ws')}/room', ['v1']);
      let received;
      socket.onopen = () => socket.send('Köln');
      socket.onmessage = ({ data }) => (received = data);
      socket.onclose = ({ code, reason, wasClean }) => done([socket.protocol, received, code, reason, wasClean]);
    })`);
    expect(seen).toEqual(['v1', 'echo Köln', 4000, 'bye', true]);
  });
  expect(room).toHaveReceivedMessage('Köln');
});

test.each(['embed', 'attach'] as const)('a HAR that Playwright exports replays (content: %s)', async (content) => {
  const path = join(scratch(), 'page.har');
  const { url, close } = await stubServer.listen();
  const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"qty":2}' };
  stubServer.mockGet('/', { body: '<link rel="icon" href="data:,">', headers: { 'Content-Type': 'text/html' } });
  stubServer.mockPost('/cart', {
    body: gzipSync('{"city":"Köln"}'),
    headers: { ...init.headers, 'Content-Encoding': 'gzip' },
  });
  stubServer.mockGet('/down', { fault: 'reset' });
  await inChromium(async (browser) => {
    const context = await browser.newContext({ recordHar: { path, content } });
    const page = await context.newPage();
    await page.goto(url);
    await page.evaluate(
      `Promise.allSettled([fetch('/cart', ${JSON.stringify(init)}).then((reply) => reply.text()), fetch('/down')])`,
    );
    await context.close();
  });
  await close();

  stubServer.reset();
  stubServer.use(har(path));
  expect(await (await fetch(`${url}/cart`, init)).json()).toEqual({ city: 'Köln' });
  await expect(fetch(`${url}/down`)).rejects.toHaveProperty('cause.code', 'ECONNRESET');
});
