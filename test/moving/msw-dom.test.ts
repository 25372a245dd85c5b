import { childJest, node, project, readReport, ROOT } from '../support/child';

const SUITE = `
  const text = async (url, init) => (await fetch(url, init)).text();
  const API = 'https://api.example.test';
  const sets = (...cookies) => ({ 'Set-Cookie': cookies });
  beforeEach(() => void stubServer.mockGet('*/me', ({ headers }) => ({ body: headers.cookie ?? 'none' })));

  test.each([1, 2])('a login sets cookies, which are gone by the next test (%i)', async () => {
    expect([await text('/me'), await text(API + '/me', { credentials: 'include' }), document.cookie]).toEqual(['none', 'none', '']);
    stubServer.mockPost('/login', { headers: sets('session=1; HttpOnly', 'theme=dark', 'deep=1; Path=/deep') });
    await fetch('/login', { method: 'POST' });
    expect([await text('/me'), await text('/deep/me'), document.cookie]).toEqual(['theme=dark; session=1', 'theme=dark; deep=1; session=1', 'theme=dark']);
    expect([await text('/me', { credentials: 'omit' }), await text(API + '/me', { credentials: 'include' })]).toEqual(['none', 'none']);
    await fetch(API + '/login', { method: 'POST' });
    expect(await text(API + '/me', { credentials: 'include' })).toBe('none');
    await fetch(new Request(API + '/login', { method: 'POST', credentials: 'include' }));
    expect([await text(API + '/me'), await text(API + '/me', { credentials: 'include' })]).toEqual(['none', 'session=1; theme=dark']);
  });

  test('cookies follow a redirect, expire, and are shared with the document', async () => {
    stubServer.mockGet('/in', { statusCode: 302, headers: { ...sets('a=1; HttpOnly', 'b=2'), Location: '/me' } });
    stubServer.mockGet('/out', { headers: sets('a=; HttpOnly; Max-Age=0') });
    expect(await text('/in')).toBe('b=2; a=1');
    await fetch('/out');
    document.cookie = 'b=3; Path=/';
    expect(await text('/me')).toBe('b=3');
  });

  test('a cookie takes the place of one with its name, HttpOnly or not, and a reset puts the first back', async () => {
    document.cookie = 't=own; Path=/';
    stubServer.mockGet('/set', ({ query }) => ({ headers: sets(query.to) }));
    const seen = [];
    for (const to of ['t=guest', 't=user; HttpOnly', 't=; Max-Age=0', 't=new']) seen.push(await fetch('/set?to=' + to).then(() => text('/me')));
    stubServer.reset();
    expect([...seen, document.cookie]).toEqual(['t=guest', 't=user', 'none', 't=new', 't=own']);
    document.cookie = 't=; Max-Age=0; Path=/';
  });

  test('a Request and a handler are relative to the page, and the handler sees the credentials', async () => {
    stubServer.use(fromMsw(http.get('items', ({ request }) => HttpResponse.text(request.credentials))));
    expect(new Request('/a').url).toBe('http://localhost:3000/a');
    expect(new Request('a')).toBeInstanceOf(Request);
    expect([await text('items'), await text(new Request('items', { credentials: 'include' }))]).toEqual(['same-origin', 'include']);
  });`;

test("Jest's jsdom, with one mapper line for msw and msw/node", async () => {
  const source = `
    const { stubServer } = require('stubwright');
    const { fromMsw, http, HttpResponse, sse, ws } = require('msw');
    ${SUITE}
    test("a shared list with ws and sse handlers works, with the DOM's own classes", async () => {
      const server = require('msw/node').setupServer(
        ws.link('/feed').addEventListener('connection', ({ client }) => client.send('hello')),
        sse('/events', ({ client }) => (client.send({ data: 'a' }), client.close())),
        http.get('/blob', () => new HttpResponse(new Blob(['a']))),
        http.post('/upload', async ({ request }) => HttpResponse.json((await request.formData()).get('file') instanceof File)),
      );
      server.listen();
      const body = new FormData();
      body.append('file', new File(['a'], 'a.txt'));
      expect([await text('/blob'), await text('/upload', { method: 'POST', body })]).toEqual(['a', 'true']);
      expect(await text('/events', { headers: { accept: 'text/event-stream' } })).toBe('data:a\\n\\n');
      expect((await new Promise((done) => (new WebSocket('ws://localhost:3000/feed').onmessage = done))).data).toBe('hello');
      server.close();
    });`;
  const config = {
    testEnvironment: 'jsdom',
    testEnvironmentOptions: { url: 'http://localhost:3000/app/' },
    moduleNameMapper: { '^msw(/node)?$': 'stubwright/msw$1' },
  };
  const { files, passed } = await childJest({ 'a.test.js': source }, { config });
  expect([files['a.test.js'].message, passed.length]).toEqual(['', 6]);
});

test("Vitest's jsdom", async () => {
  const test = {
    globals: true,
    setupFiles: ['stubwright/vitest'],
    environment: 'jsdom',
    environmentOptions: { jsdom: { url: 'http://localhost:3000/app/' } },
  };
  const folder = project({
    'a.test.js': `import { stubServer } from 'stubwright'; import { fromMsw } from 'stubwright/msw'; import { http, HttpResponse } from 'msw'; ${SUITE}`,
    'vitest.config.mjs': `export default ${JSON.stringify({ server: { fs: { strict: false } }, test })};`,
  });
  await node([`${ROOT}/node_modules/vitest/vitest.mjs`, 'run', '--reporter=json', '--outputFile=report.json'], folder);
  const { tests, passed, failed } = readReport(folder);
  expect([failed.map((title) => tests[title].message), passed.length]).toEqual([[], 5]);
});
