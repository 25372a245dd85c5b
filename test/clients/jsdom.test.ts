/** @jest-environment jsdom */
import axios from 'axios';
import { stubServer, UnmatchedRequestError } from 'stubwright';
import { describeParity, multipartForm, type Driver } from './parity';

const API = 'https://api.example.test';

// jsdom logs each network error of an XMLHttpRequest, stubbed or real.
beforeEach(() => void jest.spyOn(console, 'error').mockImplementation(() => {}));

const viaXhr: Driver = (url, ask, arrived) =>
  new Promise((resolve, reject) => {
    const xhr = new XMLHttpRequest();
    xhr.open(ask.method ?? 'GET', url);
    Object.assign(xhr, { responseType: 'arraybuffer', timeout: ask.timeout ?? 0 });
    for (const [name, value] of Object.entries(ask.headers ?? {})) xhr.setRequestHeader(name, value);
    xhr.onerror = xhr.onabort = xhr.ontimeout = ({ type }) => reject({ name: type });
    xhr.onprogress = () => ask.abort === 'streaming' && xhr.abort();
    xhr.onload = () => {
      const lines = xhr.getAllResponseHeaders().split('\r\n').filter(Boolean);
      const headers = Object.fromEntries(lines.map((line) => line.split(': ')));
      resolve({
        status: xhr.status,
        statusText: xhr.statusText,
        headers,
        bytes: Buffer.from(xhr.response ?? []),
        more: { url: xhr.responseURL },
      });
    };
    if (ask.abort === 'waiting') arrived.then(() => xhr.abort());
    xhr.send(ask.multipart ? multipartForm() : ask.body);
  });

describeParity('XMLHttpRequest', viaXhr, {
  pageOrigin: location.origin,
  stalls: ['a 302 after a POST', 'a stream that breaks', 'the fault truncated'],
});

test('starting adds what jsdom lacks, and replaces nothing', () => {
  const read = () =>
    new Map(
      Object.getOwnPropertyNames(window).map((name) => [name, Object.getOwnPropertyDescriptor(window, name)?.value]),
    );
  stubServer.stop();
  const stock = read();
  stubServer.start();
  const started = read();
  expect([...stock].filter(([name, value]) => !Object.is(started.get(name), value))).toEqual([]);
  expect([...started.keys()].filter((name) => !stock.has(name))).toEqual(
    expect.arrayContaining(['fetch', 'Response', 'ReadableStream']),
  );
});

test.each([
  [
    'fetch',
    async (url) => (await fetch(url, { method: 'PUT', headers: new Headers({ 'X-Try': '1' }) })).headers.get('x-id'),
  ],
  [
    'a Request',
    async (url) => (await fetch(new Request(url, { method: 'PUT', headers: { 'X-Try': '1' } }))).headers.get('x-id'),
  ],
  [
    'axios',
    async (url) => (await axios.put(url, {}, { headers: { 'X-Try': '1' }, withCredentials: true })).headers['x-id'],
  ],
])('%s reaches relative and cross-origin URLs, and no preflight is journaled', async (_, send) => {
  history.pushState({}, '', '/shop/');
  stubServer.mockPut({ headers: { 'x-try': 1 } }, { headers: { 'X-Id': 7 } });
  expect([await send('cart'), await send(`${API}/cart`)]).toEqual(['7', '7']);
  expect(stubServer.requests.map(({ url }) => url)).toEqual(['http://localhost/shop/cart', `${API}/cart`]);
});

test('a stub may have a CORS policy of its own', async () => {
  stubServer.mockGet('/closed', { headers: { 'Access-Control-Allow-Origin': 'https://other.test' } });
  stubServer.mockOptions('/guarded', { statusCode: 403 });
  await expect(axios.get(`${API}/closed`)).rejects.toThrow('Network Error');
  await expect(axios.delete(`${API}/guarded`)).rejects.toThrow('Network Error');
  expect(stubServer).toHaveReceivedInOrder(['GET /closed', 'OPTIONS /guarded']);
});

test.each([
  ['fetch', (body) => fetch('/upload', { method: 'POST', body })],
  ['a Request', (body) => fetch(new Request('/upload', { method: 'POST', body }))],
  ['XMLHttpRequest', (body) => axios.post('/upload', body)],
])("%s sends jsdom's FormData, File and URLSearchParams", async (_, send) => {
  const stub = stubServer.mockPost('/upload');
  document.body.innerHTML = '<form><input name=\'ti"tle\' value="Köln"></form>';
  const form = new FormData(document.querySelector('form'));
  form.append('file', new File(['a,b'], 'a.csv', { type: 'text/csv' }));
  await send(form);
  await send(new URLSearchParams({ a: '1' }));
  await fetch('/upload', { method: 'POST', body: new File(['{"a":1}'], 'a.json', { type: 'application/json' }) });
  const file = { filename: 'a.csv', type: 'text/csv', text: 'a,b', bytes: Uint8Array.of(97, 44, 98) };
  const [multipart, ...others] = stub.requests.map(({ body }) => body);
  expect(Object.values(multipart)).toStrictEqual(['Köln', file]);
  expect(others).toStrictEqual([{ a: '1' }, { a: 1 }]);
});

test("jsdom's AbortSignal aborts a fetch, and still serves addEventListener", async () => {
  stubServer.mockGet('/', { fault: 'hang' });
  const controller = new AbortController();
  const onClick = jest.fn();
  document.addEventListener('click', onClick, { signal: controller.signal });
  const pending = fetch('/', { signal: controller.signal });
  document.body.click();
  controller.abort();
  document.body.click();
  await expect(pending).rejects.toHaveProperty('name', 'AbortError');
  expect(onClick).toHaveBeenCalledTimes(1);
});

test("jsdom's Blob serves as a reply, and comes back as one", async () => {
  stubServer.mockGet('/body', { body: new Blob(['a,b'], { type: 'text/csv' }) });
  stubServer.mockGet('/response', new Response(new Blob(['a,b'], { type: 'text/csv' })));
  for (const path of ['/body', '/response']) {
    const response = await fetch(path);
    expect(response).toBeInstanceOf(Response);
    const blob = await response.blob();
    expect(blob).toBeInstanceOf(Blob);
    expect([blob.type, await blob.text()]).toEqual(['text/csv', 'a,b']);
  }
});

test("clones and constructed messages give jsdom's Blob and FormData too", async () => {
  stubServer.mockGet('/', new Response(multipartForm()));
  const response = await fetch('/');
  expect(await response.clone().blob()).toBeInstanceOf(Blob);
  expect(await new Response('a').blob()).toBeInstanceOf(Blob);
  const form = await response.formData();
  expect(form).toBeInstanceOf(FormData);
  expect([form.get('name'), form.get('file').name, form.get('file').size]).toEqual(['Köln', 'a.csv', 3]);
});

test('an XMLHttpRequest, a synchronous one and a WebSocket that nobody stubbed are misses', async () => {
  await expect(axios.delete(`${API}/a`)).rejects.toThrow('Network Error');
  expect(() => new XMLHttpRequest().open('GET', '/b', false)).toThrow(UnmatchedRequestError);
  await new Promise((done) => new WebSocket('wss://api.example.test/c').addEventListener('error', done));
  expect(stubServer.takeUnmatched().map(({ url }) => url)).toEqual([
    `${API}/a`,
    'http://localhost/b',
    'wss://api.example.test/c',
  ]);
});

test.each(['/upload', `${API}/upload`])('the upload events of an XMLHttpRequest to %s fire', async (url) => {
  stubServer.mockPost('/upload');
  const events = [];
  const xhr = new XMLHttpRequest();
  for (const type of ['progress', 'load', 'loadend']) xhr.upload.addEventListener(type, () => events.push(type));
  xhr.open('POST', url);
  await new Promise((done) => (xhr.addEventListener('loadend', done), xhr.send('body')));
  const onUploadProgress = jest.fn();
  await axios.post(url, 'body', { onUploadProgress });
  expect([events, onUploadProgress.mock.calls.length > 0]).toEqual([['progress', 'load', 'loadend'], true]);
});

test("what fetch rejects with is the page's TypeError", async () => {
  stubServer.mockGet('/reset', { fault: 'reset' });
  stubServer.mockGet('/truncated', { fault: 'truncated', body: 'half of it' });
  await expect(fetch('/reset')).rejects.toBeInstanceOf(TypeError);
  await expect((await fetch('/truncated')).text()).rejects.toBeInstanceOf(TypeError);
  await expect(fetch('/reset', { body: 'x' })).rejects.toBeInstanceOf(TypeError);
  expect(() => new Request('/', { method: 'TRACE' })).toThrow(TypeError);
});

test('the page, fetch and XMLHttpRequest have one jar of cookies', async () => {
  stubServer.mockGet('*/me', ({ headers }) => ({ body: headers.cookie?.split('; ').sort() ?? [] }));
  stubServer.mockGet('/set', ({ query }) => ({ headers: { 'Set-Cookie': `${query.name}=1; HttpOnly; Path=/api` } }));
  document.cookie = 'csrf=1; Path=/api';
  await Promise.all([fetch('/set?name=fetched'), axios.get('/set?name=xhr')]);
  const sentTo = async (path) => [await (await fetch(path)).json(), (await axios.get(path)).data];
  expect(await sentTo('/api/me')).toEqual(Array(2).fill(['csrf=1', 'fetched=1', 'xhr=1']));
  expect([await sentTo('/me'), document.cookie]).toEqual([[[], []], '']);
});

describe('cookies', () => {
  const sent = async () => (await fetch('/sent')).text();
  beforeEach(() => {
    stubServer.mockGet('/sent', ({ headers }) => ({ body: headers.cookie ?? 'none' }));
    stubServer.mockGet('/set', ({ query }) => ({ headers: { 'Set-Cookie': query.cookie } }));
  });

  test.each([
    ['sid=1', 'sid=1'],
    [undefined, 'none'],
  ])('a mock of document.cookie that gives %j counts', async (value, expected) => {
    Object.defineProperty(document, 'cookie', { value, configurable: true });
    expect(await sent().finally(() => delete document.cookie)).toBe(expected);
  });

  test('a Secure one goes back to localhost', async () => {
    await fetch('/set?cookie=sid=1;Secure');
    expect(await sent()).toBe('sid=1');
  });

  test.each([
    ['brings back the one that a reply replaced', '', 'sid=old'],
    ['leaves out one that the page has cleared since', 'sid=; Max-Age=0', ''],
  ])('a reset %s', async (_, change, expected) => {
    document.cookie = 'sid=old';
    await fetch('/set?cookie=sid=new');
    if (change) document.cookie = change;
    stubServer.reset();
    const { cookie } = document;
    document.cookie = 'sid=; Max-Age=0';
    expect(cookie).toBe(expected);
  });
});
