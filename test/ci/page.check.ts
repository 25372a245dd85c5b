import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect as expectOf } from '@playwright/test';
import { chromium, type Browser, type BrowserContextOptions } from 'playwright-core';
import { node, project, ROOT } from '../support/child';
import { launchOptions } from '../support/chromium';
import { serve } from '../support/command';
import { reportIn } from '../support/saved-report';
import { nodeRequest } from '../support/servers';

jest.setTimeout(240_000);

const MARKUP = `</script><img src=x onerror="document.title='ran'"><!--`;
const SHOP = readFileSync(join(ROOT, 'test/sets/shop.yaml'));
const SUITE = `require('stubwright/node-test');
  const { test } = require('node:test');
  const { stubServer } = require('stubwright');
  const markup = ${JSON.stringify(`${MARKUP}\x1b[2J`)};
  test('lists orders', async () => {
    stubServer.use(await require('stubwright/openapi').openapi('shop.yaml', { generate: true }));
    await fetch('https://eu.example.test/v1/orders', { headers: { authorization: 'Bearer s3cr3t-t0ken' } });
  });
  test(markup, async () => {
    stubServer.mockPost('/markup', { body: markup, headers: { 'x-note': markup.slice(0, -4) } });
    await fetch('/markup', { method: 'POST', body: markup });
  });
  for (let n = 0; n < 100; n++) test('crowd ' + n, async () => {
    stubServer.mockGet('/items/:id', ({ params }) => ({ body: params }));
    for (let id = 0; id < 100; id++) await fetch('/items/' + (n * 100 + id));
  });
  test('has a typo', async () => {
    stubServer.mockGet('/users/:id');
    await fetch('/usres/7').catch(() => {});
  });`;

let browser: Browser;
let report: string;

beforeAll(async () => {
  const folder = project({ 'a.test.js': SUITE, 'shop.yaml': SHOP });
  await node(['a.test.js'], folder, { STUBWRIGHT_REPORT: '.stubwright' });
  expect((await reportIn(folder)).html).not.toContain('s3cr3t');
  report = pathToFileURL(join(folder, '.stubwright/index.html')).href;
  browser = await chromium.launch(launchOptions());
});
afterAll(() => browser.close());

async function open(url: string, options: BrowserContextOptions = {}) {
  const page = await (await browser.newContext(options)).newPage();
  const [requests, errors] = [[], []];
  page.on('request', (request) => requests.push(request.url())).on('pageerror', (error) => errors.push(error));
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
  await page.goto(url);
  return { page, requests, errors, details: page.getByRole('article'), rows: page.getByRole('option') };
}

test('a report opens offline at its first failure, with the differences and a stub to copy', async () => {
  const { page, details, requests, errors } = await open(report, { offline: true, permissions: ['clipboard-read'] });
  await expectOf(page.getByRole('option', { selected: true })).toBeInViewport();
  await expectOf(details).toContainText(/has a typo[^]*expected \/users\/:id, received \/usres\/7/);
  await page.getByRole('button', { name: 'Copy the stub' }).click();
  await page.getByRole('searchbox').press('Control+V');
  await expectOf(page.getByRole('searchbox')).toHaveValue(
    `stubServer.mockGet('/usres/7', { statusCode: 200, body: {} });`,
  );
  expect([requests, errors]).toEqual([[report], []]);
});

test('10,000 exchanges are filtered and walked by keyboard, with few rows in the document', async () => {
  const { page, details, rows } = await open(report);
  await expectOf(page.getByRole('tab').first()).toHaveText('Exchanges (10003)');
  expect(await rows.count()).toBeLessThan(60);
  await page.keyboard.type('/items/999');
  await expectOf(rows).toHaveCount(11);
  for (const key of ['Enter', 'End', 'ArrowUp']) await page.keyboard.press(key);
  await expectOf(details).toContainText(/items\/9998 → 200crowd 99[^]*GET \/items\/:id +a.test.js:14[^]*"id": "9998"/);
  await page.keyboard.press('Home');
  await page.keyboard.press('ArrowDown');
  await expectOf(details).toContainText('items/9990');

  await page.getByRole('searchbox').fill('');
  await page.getByRole('checkbox').press('Space');
  await expectOf(rows).toHaveText([/usres/]);

  await page.getByRole('tab').first().press('ArrowRight');
  await expectOf(page.getByRole('tabpanel')).toHaveText('GET /users/:id a.test.js:18');
  await page.keyboard.press('ArrowRight');
  await expectOf(page.getByRole('tabpanel')).toContainText(
    /1 of 4 operations[^]*✓ listOrders \(GET \/orders\)✓ 200✗ createOrder/,
  );
});

test('traffic is masked, and markup and escapes stay text', async () => {
  const { page, details, errors } = await open(report);
  await page.getByRole('searchbox').fill('orders');
  await expectOf(details).toContainText('authorization: Bearer ***');
  await page.getByRole('searchbox').fill('markup');
  await expectOf(details).toContainText('/markup');
  expect((await details.textContent()).split(`${MARKUP}\\u001b[2J`)).toHaveLength(4);
  expect([await page.title(), await page.locator('img').count(), errors]).toEqual(['Stubwright', 0, []]);
});

test.each(['light', 'dark'] as const)('all text has a contrast of 4.5 in %s', async (colorScheme) => {
  const { page } = await open(report, { colorScheme });
  const { ground, least } = await page.evaluate(() => {
    const luminance = (colour: string) => {
      const [r, g, b] = colour.match(/[\d.]+/g).map((value) => ((+value / 255 + 0.055) / 1.055) ** 2.4);
      return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
    };
    const groundOf = (node: Element) => {
      const { backgroundColor } = getComputedStyle(node);
      return backgroundColor.startsWith('rgba') ? groundOf(node.parentElement) : luminance(backgroundColor);
    };
    const ratios = Array.from(document.querySelectorAll('body :is(span, p, pre, h2, button):not(.bar)'), (node) => {
      const ratio = luminance(getComputedStyle(node).color) / groundOf(node);
      return Math.max(ratio, 1 / ratio);
    });
    return { ground: groundOf(document.body), least: Math.min(...ratios) };
  });
  expect([ground > 0.5, least >= 4.5]).toEqual([colorScheme === 'light', true]);
});

test.each(['127.0.0.1', '0.0.0.0'])(
  'the page of serve on %s follows the traffic, a reset and the end',
  async (host) => {
    const stubs = JSON.stringify([{ request: '/slow', reply: { delay: 2000 } }, { request: '/never' }]);
    const server = await serve(
      ['a.json', 'shop.yaml', '--host', host],
      project({ 'a.json': stubs, 'shop.yaml': SHOP }),
    );
    const [, address, query] = await server.printed(/Traffic: (\S+\/(\S*))\n/);
    const { page, rows, details, errors } = await open(address);
    await expectOf(details).toHaveText('No exchanges to show.');
    const slow = nodeRequest(`${server.url}/slow`);
    await expectOf(rows).toHaveText([/slowpending/]);
    await Promise.all([slow, server.get('/orders?api_key=s3cr3t-t0ken')]);
    await expectOf(rows).toHaveText([/slow200/, /orders\?api_key=\*\*\*200/]);
    await rows.last().click();
    await expectOf(details).toContainText('x-total');
    await expectOf(page.locator('#unused')).toHaveText('/never a.json:1');
    await expectOf(page.locator('#coverage')).toContainText('1 of 4 operations');
    await server.control(`POST /reset${query}`);
    await expectOf(rows).toHaveCount(0);
    expect(errors).toEqual([]);
    await server.stop();
    await expectOf(page.getByRole('status')).toContainText('The server does not answer');
  },
);
