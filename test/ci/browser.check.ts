import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { sse, stubServer } from 'stubwright';

const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, 'chromium'));
const executablePath = process.env.CHROMIUM_PATH ?? onPath.find((file) => existsSync(file));

test('a page in Chromium is served, calls another origin, and reads a miss', async () => {
  if (!executablePath) throw new Error('Chromium was not found. Put it on PATH, or set CHROMIUM_PATH.');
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

  const args = ['--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
  const browser = await chromium.launch({ executablePath, args });
  try {
    const page = await browser.newPage();
    await page.goto(site.url);
    const seen = JSON.parse(await page.textContent('output'));
    expect(seen).toEqual(['7', { total: 5 }, 'hello', 501, `No stub matched GET ${api.url}/carts`]);
  } finally {
    await browser.close();
  }
  expect(cart).toHaveReceivedTimes(1, { body: { qty: 2 } });
  expect(stubServer.takeUnmatched()).toMatchObject([{ path: '/carts' }]);
});
