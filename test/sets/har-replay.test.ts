import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { stubServer } from 'stubwright';
import { har } from 'stubwright/har';
import { scratch } from '../support/child';
import { savedForms } from '../support/saved-forms';
import { nodeRequest } from '../support/servers';

const API = 'https://api.example.test';
const text = async (path, init?) => (await fetch(API + path, init)).text();
const post = (type, body) => ({ method: 'POST', headers: type && { 'content-type': type }, body });
const headerList = (headers) => Object.entries(headers).map(([name, value]) => ({ name, value }));

/** An entry with none of the optional fields. */
const entry = (path, body, request = {}, response = {}) => ({
  request: { method: 'GET', url: API + path, ...request },
  response: { status: 200, content: { text: body }, ...response },
});
const archive = (...entries) => JSON.stringify({ log: { entries } }, null, 1);
const save = (content, name = 'api.har', more = {}) => join(scratch({ [name]: content, ...more }), name);
const use = (...entries) => stubServer.use(har(save(archive(...entries))));

test.each(savedForms)('a file saved with %s replays', async (_, encode) => {
  stubServer.use(har(pathToFileURL(save(encode(archive(entry('/köln', 'Köln'))), 'API.HAR'))));
  expect(await text('/köln')).toBe('Köln');
});

test('repeated requests replay in recorded order, the last repeats, and each use starts again', async () => {
  const at = (second, body) => ({ ...entry('/job', body), startedDateTime: `2024-01-01T00:00:0${second}Z` });
  const set = har(save(archive(at(2, 'done'), at(1, 'running'))));
  for (let use = 0; use < 2; use++) {
    stubServer.use(set);
    expect([await text('/job'), await text('/job'), await text('/job')]).toEqual(['running', 'done', 'done']);
  }
});

test('requests are told apart by method, URL and body, whatever the order of keys', async () => {
  const sent = (postData) => ({ method: 'POST', postData });
  const part = (name, rest) => `--X\r\nContent-Disposition: form-data; name="${name}"${rest}\r\n`;
  use(
    entry('/a?x=1&y=2', 'get'),
    entry('/a?x=1&y=2', 'delete', { method: 'delete' }),
    entry('/a', 'json 1', sent({ mimeType: 'application/json', text: '{"a":1,"b":{"c":2,"d":3}}' })),
    entry('/a', 'json 2', sent({ mimeType: 'application/json', text: '{"a":2}' })),
    entry(
      '/a',
      'form',
      sent({ mimeType: 'application/x-www-form-urlencoded', params: headerList({ a: 'x%20y', b: '2' }) }),
    ),
    entry(
      '/a',
      'multipart',
      sent({
        mimeType: 'multipart/form-data; boundary=X',
        text: `${part('a', '\r\n\r\n1')}${part('f', '; filename="f.png"\r\n\r\n')}--X--\r\n`,
      }),
    ),
    entry('/unsaved', 'any body', { method: 'POST', bodySize: 9 }),
  );
  const form = new FormData();
  form.append('a', '1');
  form.append('f', new Blob([Uint8Array.of(255)]), 'f.png');
  expect([
    await text('/a?y=2&x=1'),
    await text('/a?x=1&y=2', { method: 'DELETE' }),
    await text('/a', post('application/json', '{ "b": { "d": 3, "c": 2 }, "a": 1 }')),
    await text('/a', post('application/json', '{"a":2}')),
    await text('/a', post(undefined, new URLSearchParams('b=2&a=x+y'))),
    await text('/a', post(undefined, form)),
    await text('/unsaved', post('text/plain', 'x')),
  ]).toEqual(['get', 'delete', 'json 1', 'json 2', 'form', 'multipart', 'any body']);
});

test('integers that are one as numbers are two requests', async () => {
  const bodies = ['{"id":9007199254740992}', '{"id":9007199254740993}'];
  use(...bodies.map((body) => entry('/', body, { method: 'POST', postData: { text: body } })));
  expect(await text('/', post('application/json', bodies[1]))).toBe(bodies[1]);
});

test('a reply is what the browser saw', async () => {
  const headers = headerList({
    ':status': '200',
    'Content-Encoding': 'gzip',
    'Content-Length': '3',
    'Content-Type': 'text/html; charset=iso-8859-1',
    'Set-Cookie': 'a=1\nb=2',
  });
  const entries = [
    entry('/gzip', 'decoded ö', {}, { headers }),
    entry('/binary', '', {}, { content: { text: '/wA=', encoding: 'base64', mimeType: 'image/png' } }),
    entry('/cached', 'from the cache', {}, { status: 304 }),
    entry(
      '/moved',
      undefined,
      {},
      { status: 302, headers: headerList({ Location: '/attached' }), content: { size: 20 } },
    ),
    entry('/attached', '', {}, { content: { _file: 'body.txt' } }),
    entry('/failed', undefined, {}, { status: 0 }),
    entry('/refused', undefined, {}, { status: -1, _failureText: 'net::ERR_CONNECTION_REFUSED' }),
    { request: { method: 'GET', url: 'data:,' } },
  ];
  stubServer.use(har(save(archive(...entries), 'api.har', { 'body.txt': 'beside it' })));
  const page = await nodeRequest(`${API}/gzip`);
  expect(page).toMatchObject({
    text: 'decoded ö',
    headers: { 'content-type': 'text/html; charset=utf-8', 'set-cookie': ['a=1', 'b=2'] },
  });
  expect(page.headers).not.toHaveProperty('content-encoding');
  const image = await fetch(`${API}/binary`);
  expect([image.headers.get('content-type'), ...new Uint8Array(await image.arrayBuffer())]).toEqual([
    'image/png',
    255,
    0,
  ]);
  expect(await nodeRequest(`${API}/cached`)).toMatchObject({ status: 304, text: '' });
  expect(await text('/moved')).toBe('beside it');
  await expect(text('/failed')).rejects.toHaveProperty('cause.code', 'ECONNRESET');
  await expect(text('/refused')).rejects.toHaveProperty('cause.code', 'ECONNREFUSED');
});

test.each([
  [{ status: 101 }, 'its status 101 is not a final response'],
  [{ status: 'OK' }, 'its status is not a number'],
  [{ content: { size: 12 } }, 'its body of 12 bytes was not saved. Export the HAR with content'],
  [{ content: { text: '{}', encoding: 'base64' } }, 'its content.text is not valid base64'],
])('an entry with %j says why it cannot be replayed, and spoils no other', async (response, reason) => {
  use(entry('/good', 'good'), entry('/bad', '', {}, response));
  expect(await text('/good')).toBe('good');
  await expect(text('/bad')).rejects.toThrow();
  expect(() => stubServer.verify()).toThrow(`api.har, at log.entries[1]: This entry cannot be replayed: ${reason}`);
});

test.each([
  ['/orders?page=2', undefined, 'query page   expected "1", received "2"'],
  ['/ordres?page=1', undefined, '(typo in the path)'],
  ['/cart', post('application/json', '{"qty":3}'), 'body.qty   expected 2, received 3'],
])('a near miss of %s names the entry, and the line that added the file', async (path, init, line) => {
  use(
    entry('/orders?page=1', ''),
    entry('/cart', '', { method: 'POST', postData: { mimeType: 'application/json', text: '{"qty":2}' } }),
  );
  const { message } = await text(path, init).catch((error) => error);
  expect(message).toMatch(/Closest: \w+ https:\S+ {3}test\/sets\/har-replay.test.ts:\d+\n/);
  expect(message).toContain(line);
  expect(stubServer.takeUnmatched()).toHaveLength(1);
});

test('a file that changes is read again', async () => {
  const file = save(archive(entry('/', 'old')));
  stubServer.use(har(file));
  writeFileSync(file, archive(entry('/', 'new')));
  stubServer.use(har(file));
  expect(await text('/')).toBe('new');
});

test.each([
  ['{\n  "log": {,\n}', 'api.har, at line 2, column 11: It is not valid JSON'],
  ['', 'api.har: The file is empty.'],
  ['PK\x03\x04', 'The file is compressed. Unpack it'],
  ['[]', 'api.har, at log.entries: A HAR file has a list of entries here.'],
  [archive(entry('/', ''), { request: { method: 'GET' } }), 'at log.entries[1].request.url: It is missing'],
  ['['.repeat(100_000) + ']'.repeat(100_000), 'column 257: The nesting is deeper than the limit of 256 levels.'],
])('broken file %# gets an error with its name and the place', (content, message) => {
  expect(() => stubServer.use(har(save(content)))).toThrow(message);
});

test('a file that is too large or missing, and a wrong option, name the fix', () => {
  const large = save('');
  truncateSync(large, 257 * 2 ** 20);
  expect(() => stubServer.use(har(large))).toThrow('larger than the limit of 256 MiB');
  expect(() => stubServer.use(har('missing.har'))).toThrow(
    "missing.har: The file does not exist. To make it, use { mode: 'record'",
  );
  expect(() => har('a.har', { mode: 'record' })).toThrow('Name the requests that may');
  expect(() => har('https://example.test/a.har')).toThrow(TypeError);
});

describe("exporters' habits", () => {
  test('a header whose value is a list has each value, and one that cannot be sent is left out', async () => {
    const headers = headerList({
      'set-cookie': ['a=1', 'b=2'],
      'bad name': 'x',
      'x-control': 'a\x01b',
      'x-good': 'yes',
    });
    use(entry('/a', 'a', {}, { headers }));
    expect((await nodeRequest(`${API}/a`)).headers).toEqual({
      'set-cookie': ['a=1', 'b=2'],
      'x-good': 'yes',
      'content-length': '1',
      connection: 'keep-alive',
    });
  });

  test('empty text with a size is a body that was not saved, which a redirect can do without', async () => {
    const content = { size: 500, text: '' };
    use(
      entry('/a', '', {}, { content }),
      entry('/old', '', {}, { content, status: 302, headers: headerList({ location: '/b' }) }),
      entry('/b', 'b'),
    );
    expect(await text('/old')).toBe('b');
    await expect(text('/a')).rejects.toThrow('its body of 500 bytes was not saved');
    expect(() => stubServer.verify()).toThrow('log.entries[0]');
  });

  test('an unmarked list of compressed chunks is decoded, and JSON that only looks like one is not', async () => {
    const hex = gzipSync('hello').toString('hex');
    const headers = headerList({ 'content-encoding': 'gzip' });
    use(
      entry('/a', JSON.stringify([hex.slice(0, 10), hex.slice(10)]), {}, { headers }),
      entry('/ids', '["1f8b","ff"]', {}, { headers }),
    );
    expect([await text('/a'), await text('/ids')]).toEqual(['hello', '["1f8b","ff"]']);
  });

  test('multipart params count, but for the content of a file', async () => {
    const params = [
      { name: 'a', value: 'ö' },
      { name: 'f', fileName: 'a.txt' },
      { name: 'g', value: '(binary)' },
    ];
    use(entry('/a', 'saved', { method: 'POST', postData: { mimeType: 'multipart/form-data; boundary=X', params } }));
    const send = (a) => {
      const body = new FormData();
      for (const name of ['g', 'f']) body.append(name, new Blob(['any']), 'a.txt');
      body.append('a', a);
      return text('/a', { method: 'POST', body });
    };
    expect(await send('ö')).toBe('saved');
    await expect(send('2')).rejects.toThrow('No stub matched');
    stubServer.takeUnmatched();
  });

  test('a request body that was stored with U+FFFD still matches', async () => {
    use(entry('/a', 'saved', { method: 'POST', postData: { mimeType: 'text/csv', text: 'caf\ufffd' } }));
    expect(await text('/a', post('text/csv', Buffer.from('café', 'latin1')))).toBe('saved');
  });
});
