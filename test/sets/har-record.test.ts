import { existsSync, mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import zlib from 'node:zlib';
import validate from 'har-validator';
import { stubServer } from 'stubwright';
import { har } from 'stubwright/har';
import { request } from 'undici';
import { scratch, script } from '../support/child';
import { NOTHING, outsideListener, realServer } from '../support/servers';

const newFile = () => join(scratch(), 'recordings/api.har');
const entriesOf = (file) => JSON.parse(readFileSync(file, 'utf8')).log.entries;
const text = async (url, init?) => (await fetch(url, init)).text();

/** Runs `work` with a recorder, and saves. */
async function recording(file, options, work) {
  stubServer.use(har(file, { mode: 'record', ...options }));
  const result = await work();
  stubServer.reset();
  return result;
}

const JSON_TYPE = { 'content-type': 'application/json' };
const REPLIES = {
  '/login': [
    { ...JSON_TYPE, 'set-cookie': ['sid=SECRET-cookie; HttpOnly', 'b=2'] },
    '{ "access_token" : "SECRET-issued", "big": 12345678901234567890, "total_tokens": 1.0 }',
  ],
  '/form': [
    { 'content-type': 'application/x-www-form-urlencoded', location: '/next?code=1&token=SECRET-located' },
    'refresh_token=SECRET-form&a=%7e',
  ],
  '/echo': [{ 'content-type': 'text/html', 'x-tenant': 'SECRET-tenant' }, '<p>SECRET-bearer and SECRET-issued</p>'],
  '/gzip-secret': [{ ...JSON_TYPE, 'content-encoding': 'gzip' }, zlib.gzipSync('{"password":"SECRET-zipped"}')],
  '/gzip': [{ ...JSON_TYPE, 'content-encoding': 'gzip' }, zlib.gzipSync('{"a":1}', { level: 1 })],
  '/binary': [{ 'content-type': 'image/png' }, Buffer.from([0, 255, 254])],
  '/latin': [{ 'content-type': 'text/plain; charset=iso-8859-1' }, Buffer.from('köln', 'latin1')],
  '/untyped': [{}, '\ufeffno type'],
};

function sendAll(url, variant = '') {
  const form = new FormData();
  form.append('password', `SECRET-part${variant}`);
  form.append('file', new Blob([Uint8Array.of(255, 0)]), 'a.bin');
  const encoded = new Response(form);
  const requests = {
    [`/login?api_key=SECRET-query${variant}&page=1`]: {
      method: 'POST',
      headers: JSON_TYPE,
      body: `{"user":{"name":"al","password":"SECRET-json${variant}"}}`,
    },
    '/form': {
      method: 'POST',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body: `user[pin]=SECRET-pin${variant}&tenant_id=SECRET-id`,
    },
    '/echo': { headers: { authorization: 'Bearer SECRET-bearer', cookie: 'a=SECRET-sent' } },
    '/gzip-secret': { method: 'POST', headers: Object.fromEntries(encoded.headers), body: encoded.body },
    '/gzip': {
      method: 'POST',
      headers: { ...JSON_TYPE, 'content-encoding': 'gzip' },
      body: zlib.gzipSync('{"secret":"SECRET-upload"}'),
    },
    '/binary': { method: 'PUT', headers: { 'content-type': 'image/png' }, body: Buffer.from([255, 1]) },
    '/latin': {},
    '/untyped': {},
  };
  return Object.entries(requests).reduce(async (earlier, [path, options]) => {
    const seen = await earlier;
    const { statusCode, headers, body } = await request(url + path, options);
    for (const name of ['date', 'connection', 'keep-alive', 'transfer-encoding', 'content-length'])
      delete headers[name];
    return [...seen, { statusCode, headers, bytes: Buffer.from(await body.arrayBuffer()).toString('latin1') }];
  }, []);
}

test('a recording is valid, holds no secret, is stable, and replays byte for byte apart from masked values', async () => {
  const { url, close } = await realServer((incoming, response) => {
    const [headers, body] = REPLIES[incoming.url.split('?')[0]];
    response.sendDate = false;
    incoming.resume().on('end', () => response.writeHead(200, headers).end(body));
  });
  const file = newFile();
  const options = { only: `${url}/*`, redact: ['X-Tenant', 'tenant_id'] };
  const timeless = () => readFileSync(file, 'utf8').replace(/"(startedDateTime|time|wait)": .*/g, '');
  const live = await recording(file, options, () => sendAll(url));
  const first = timeless();
  await recording(file, options, () => sendAll(url));
  await close();

  expect(timeless()).toBe(first);
  await validate.har(JSON.parse(readFileSync(file, 'utf8')));
  expect(readdirSync(dirname(file))).toEqual(['api.har']);
  const decoded = first.replace(/"[\w+/]{8,}=*"/g, (base64) => Buffer.from(base64, 'base64').toString('latin1'));
  expect((first + decoded).match(/.*SECRET.*/g)).toBeNull();

  const expected = JSON.parse(JSON.stringify(live).replace(/SECRET-\w+|(?<=b=)2/g, 'REDACTED'));
  expected[3] = { statusCode: 200, headers: JSON_TYPE, bytes: '{"password":"REDACTED"}' };
  for (const variant of ['', '-other']) {
    stubServer.use(har(file));
    expect(await sendAll(url, variant)).toEqual(expected);
  }
});

test('a recording in version 1 of the format still replays', async () => {
  const file = join(__dirname, 'recordings/v1.har');
  stubServer.use(har(file));
  const replies = await sendAll(new URL(entriesOf(file)[0].request.url).origin);
  const sent = Object.values(REPLIES).map(([, body]) => Buffer.from(body).toString('latin1'));
  expect(replies.map(({ bytes }) => bytes)).toEqual([
    ...sent.slice(0, 3).map((body) => body.replace(/SECRET-\w+/g, 'REDACTED')),
    '{"password":"REDACTED"}',
    expect.stringMatching(/^\p{Cc}\x8b/u),
    ...sent.slice(5),
  ]);
  expect(zlib.gunzipSync(Buffer.from(replies[4].bytes, 'latin1')).toString()).toBe('{"a":1}');
});

describe('masking', () => {
  const encoded = encodeURIComponent;
  const FORM = { 'content-type': 'application/x-www-form-urlencoded' };

  /** Records one exchange, checks that it replays, and returns the file. */
  async function roundTrip(path, init, reply = '', options = {}) {
    const { url } = await realServer((_, response) => response.writeHead(200, JSON_TYPE).end(reply));
    const file = newFile();
    await recording(file, { only: `${url}/*`, ...options }, () => text(url + path, init));
    stubServer.use(har(file));
    return { replayed: await text(url + path, init), stored: readFileSync(file, 'utf8') };
  }

  test.each(
    [
      [`/?variables=${encoded('{"password":"SECRET"}')}`],
      [`/?redirect=${encoded('https://a.test/?access_token=SECRET')}`],
      ['/?key=SECRET-of-some-length'],
      ['/', { method: 'POST', headers: FORM, body: `payload=${encoded('{"token":"SECRET"}')}&user.pin=SECRET` }],
      ['/', { method: 'POST', headers: FORM, body: 'grant_type=password&password=password' }],
      ['/', { method: 'POST', body: '{"query":"mutation { login(password: \\"SECRET\\") }"}' }],
      ['/', { method: 'POST', body: '<login><password>SECRET</password></login>' }],
      ['/', { headers: { 'x-args': '{"password":"SECRET"}', authentication: 'SECRET' } }],
      ['/', { headers: { authorization: `Basic ${btoa('al:SECRET-basic')}` } }, '{"echo":"SECRET-basic"}'],
      ['/', {}, ')]}\'\n{"access_token":"SECRET"}'],
      ['/', {}, '{"a":1}\n{"password":"SECRET"}'],
      ['/', {}, '{"database":"postgres://al:SECRET@db.test/a"}'],
    ].map(([path, init, reply]) => [path, init, reply]),
  )('leaves no secret in exchange %#, which still replays', async (path, init, reply) => {
    expect((await roundTrip(path, init, reply)).stored).not.toContain('SECRET');
  });

  test('spares what only stands near a secret, and the names in "keep"', async () => {
    const reply = '{"session":{"status":"completed","ttl":60,"kind":"web"},"status":"completed","share_token":"abc"}';
    const { replayed, stored } = await roundTrip('/?key=a', {}, reply, { keep: ['share_token', 'kind'] });
    expect(replayed).toBe(reply);
    expect(stored).toContain('?key=a');
  });

  test('a replayed mask is not sent to the real server', async () => {
    const handle = jest.fn((_, response) => response.writeHead(200, JSON_TYPE).end('{"token":"SECRET"}'));
    const { url } = await realServer(handle);
    const file = newFile();
    await recording(file, { only: `${url}/*` }, () => text(`${url}/login`));
    stubServer.use(har(file, { mode: 'missing', only: `${url}/*` }));
    const { token } = JSON.parse(await text(`${url}/login`));
    await expect(text(`${url}/me`, { headers: { authorization: `Bearer ${token}` } })).rejects.toThrow();
    expect(() => stubServer.verify()).toThrow("Record the whole test anew, with mode: 'record'.");
    expect(handle).toHaveBeenCalledTimes(1);
  });
});

test('only what is named reaches the network, and only in a mode that records', async () => {
  const network = await outsideListener();
  const file = newFile();
  const only = { url: `${network.url}/api/*`, where: ({ query }) => !query.private };
  stubServer.passthrough('/allowed');
  stubServer.mockGet('/api/stubbed');
  await recording(file, { only }, async () => {
    for (const path of ['/api/a', '/allowed', '/api/stubbed']) await text(network.url + path);
    for (const path of ['/other', '/api/a?private=1'])
      await expect(text(network.url + path)).rejects.toThrow('No stub matched');
    stubServer.takeUnmatched();
  });
  expect((await network.take()).requests).toEqual(['GET /api/a', 'GET /allowed']);

  await recording(file, { only, mode: 'missing' }, () =>
    Promise.all([text(`${network.url}/api/a`), text(`${network.url}/api/b`)]),
  );
  expect((await network.take()).requests).toEqual(['GET /api/b']);
  expect(entriesOf(file).map(({ request: { url } }) => url)).toEqual([`${network.url}/api/a`, `${network.url}/api/b`]);

  stubServer.use(har(file, { only }));
  await expect(text(`${network.url}/api/c`)).rejects.toThrow('No stub matched');
  expect([stubServer.takeUnmatched().length, await network.take()]).toEqual([1, NOTHING]);
});

test('a run that fails or stops half way drops nothing', async () => {
  let handle = (response, count) => response.end(`reply ${count}`);
  let count = 0;
  const { url } = await realServer((_, response) => handle(response, ++count));
  const file = newFile();
  const bodies = () => entriesOf(file).map(({ response }) => response.content.text);
  await recording(file, { only: '/job' }, async () => [await text(`${url}/job`), await text(`${url}/job`)]);
  await recording(file, { only: '/job' }, () => text(`${url}/job`));
  expect(bodies()).toEqual(['reply 3', 'reply 2']);
  for (handle of [(response) => response.destroy(), (response) => response.write('half', () => response.destroy())]) {
    await recording(file, { only: '/job' }, () => expect(text(`${url}/job`)).rejects.toThrow());
  }
  expect(bodies()).toEqual(['reply 3', 'reply 2']);
});

test('a file that is broken is never overwritten', async () => {
  const { url } = await realServer((_, response) => response.end());
  const file = join(scratch(), 'api.har');
  await recording(file, { only: `${url}/*` }, () => text(url).then(() => writeFileSync(file, '<<<<<<< a merge')));
  expect(() => stubServer.verify()).toThrow('api.har, at line 1, column 1: It is not valid JSON');
  expect(() => stubServer.use(har(file, { mode: 'record', only: '*' }))).toThrow('It is not valid JSON');
  expect(readFileSync(file, 'utf8')).toBe('<<<<<<< a merge');
});

test('writers in several processes lose nothing, past the lock of a dead one, even without a last reset', async () => {
  const { url } = await realServer((incoming, response) => response.end(incoming.url));
  const file = newFile();
  mkdirSync(`${file}.lock`, { recursive: true });
  utimesSync(`${file}.lock`, 0, 0);
  const writer = (name) =>
    script(`
    import { stubServer } from 'stubwright';
    import { har } from 'stubwright/har';
    for (let n = 0; n < 15; n++) {
      stubServer.reset();
      stubServer.use(har(${JSON.stringify(file)}, { mode: 'missing', only: '${url}/*' }));
      await (await fetch('${url}/${name}/' + n)).text();
    }
    console.log(0);`);
  await Promise.all(['a', 'b', 'c'].map(writer));
  expect(new Set(entriesOf(file).map(({ response }) => response.content.text)).size).toBe(45);
});

describe('a reply that the test does not read', () => {
  const file = newFile();

  test('is still on its way when the test ends', async () => {
    const { url } = await realServer((_, response) =>
      response.write('a', () => setTimeout(() => response.end('b'.repeat(500_000)), 50)),
    );
    stubServer.use(har(file, { mode: 'record', only: `${url}/*` }));
    await fetch(url);
    expect(existsSync(file)).toBe(false);
  });

  test('is recorded whole', () => {
    expect(entriesOf(file)[0].response.content.size).toBe(500_001);
  });
});
