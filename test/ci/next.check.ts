import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { stubServer } from 'stubwright';
import { node, run } from '../support/child';
import { NOTHING, outsideListener, sleep, type Outside } from '../support/servers';
import { install, INSTALL_MS, pack } from './outside-project';
import { configWith, freePort, playwrightIn } from './playwright-project';

jest.setTimeout(INSTALL_MS);

const NEXT = 'node_modules/next/dist/bin/next';
const QUIET = { NEXT_TELEMETRY_DISABLED: '1' };

let folder: string;
let network: Outside;
let port: number;

/** It knows nothing of Stubwright. Its API is the listener that stands for the network. */
const app = (api: string) => ({
  'app/layout.js': `export default ({ children }) => <html><body>{children}</body></html>;`,
  'app/page.js': `import { redirect } from 'next/navigation';
    async function save(form) {
      'use server';
      redirect('/?saved=' + (await (await fetch('${api}/notes', { method: 'POST', body: form.get('note') })).text()));
    }
    export default async function Page({ searchParams }) {
      const { saved } = await searchParams;
      const me = await (await fetch('${api}/me', { cache: 'no-store' })).text();
      return <form action={save}><h1>{me}</h1><p>{saved}</p><input name="note" /><button>Save</button></form>;
    }`,
  'app/cached/route.js': `export async function GET() {
    return new Response(await (await fetch('${api}/plan', { cache: 'force-cache' })).text());
  }`,
  'app/swallows/route.js': `export async function GET() {
    return new Response(await fetch('${api}/unstubbed').then(() => 'sent', () => 'failed'));
  }`,
  'app/health/route.js': `export const GET = () => new Response('ok');`,
});

const spec = (api: string) => `import { expect, test } from 'stubwright/playwright';
  for (let n = 0; n < 6; n++) test('test ' + n, async ({ page, request, stubServer }) => {
    stubServer.mockGet('${api}/me', { body: 'user ' + n, delay: 100 });
    const notes = stubServer.mockPost('${api}/notes', { body: 'stubbed-note-' + n });
    const plan = stubServer.mockGet('${api}/plan', { body: 'stubbed-plan-' + n });
    for (let round = 0; round < 2; round++) expect(await (await request.get('/cached')).text()).toBe('stubbed-plan-' + n);
    expect(plan).toHaveReceivedTimes(1);
    await page.goto('/');
    await expect(page.locator('h1')).toHaveText('user ' + n);
    await page.locator('input[name=note]').fill('from ' + n);
    await page.getByText('Save', { exact: true }).click();
    await expect(page.locator('form p')).toHaveText('stubbed-note-' + n, { timeout: 30_000 });
    expect(notes).toHaveReceivedTimes(1, { body: 'from ' + n });
  });
  test('swallows', ({ request }) => request.get('/swallows').then(() => {}));`;

beforeAll(async () => {
  [network, port] = await Promise.all([outsideListener(), freePort()]);
  const packages = [await pack(), '@playwright/test@1.66', 'next@16', 'react@19', 'react-dom@19'];
  folder = await install(packages, app(network.url));
  expect(await node([NEXT, 'build'], folder, QUIET)).toMatchObject({ code: 0 });
});

test.each(['start', 'dev'])('under next %s, each test has its own replies and its own fetch cache', async (mode) => {
  const entry = { command: `npx next ${mode} -H 127.0.0.1 -p ${port}`, url: `http://127.0.0.1:${port}/health` };
  const result = await playwrightIn(folder, {
    'playwright.config.mjs': configWith(port, `webServer: stubWebServer(${JSON.stringify(entry)}),`),
    'a.spec.js': spec(network.url),
  });
  expect(result).toMatchObject({ passed: 6, workers: 3 });
  expect(result.failures).toEqual({
    swallows: expect.stringContaining(`No stub matched GET ${network.url}/unstubbed`),
  });
  expect(result.output).not.toContain('outside any test');
  expect(await network.take()).toEqual(NOTHING);

  // Next.js saves a fetched reply in base64.
  const saved = ['stubbed-plan', Buffer.from('stubbed-plan').toString('base64')].flatMap((text) => ['-e', text]);
  expect(await run('grep', ['-rlF', ...saved, '.next'], folder)).toMatchObject({ code: 1, output: '' });
});

test('a plain next start after those runs asks the real server', async () => {
  const args = [NEXT, 'start', '-H', '127.0.0.1', '-p', String(port)];
  const server = spawn(process.execPath, args, { cwd: folder, env: { ...process.env, ...QUIET }, stdio: 'ignore' });
  stubServer.passthrough(`http://127.0.0.1:${port}/*`);
  try {
    let reply;
    while (!(reply = await fetch(`http://127.0.0.1:${port}/cached`).catch(() => undefined))) await sleep(100);
    expect([await reply.text(), (await network.take()).requests]).toEqual([
      expect.not.stringContaining('stubbed'),
      ['GET /plan'],
    ]);
  } finally {
    server.kill();
    await once(server, 'exit');
  }
});
