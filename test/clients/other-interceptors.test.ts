import { childJest, script } from '../support/child';
import { NOTHING, outsideListener, type Outside } from '../support/servers';

let network: Outside;
beforeAll(async () => (network = await outsideListener()));

const TOOLS = {
  nock: (url) => `require('nock')('${url}', { allowUnmocked: true }).persist().get('/theirs').reply(200, 'theirs');`,
  msw: (url) => `{
    const { http, HttpResponse } = require('msw');
    require('msw/node').setupServer(http.get('${url}/theirs', () => HttpResponse.text('theirs'))).listen({ onUnhandledRequest: 'bypass' });
  }`,
};
const OURS = `const { stubServer } = require('stubwright'); stubServer.start();`;

const check = (url) => `async function check() {
  const axios = require('axios');
  stubServer.mockGet('/ours', { body: 'ours' });
  stubServer.passthrough('/allowed');
  const seen = [];
  for (const send of [async (url, method) => (await axios({ url, method, responseType: 'text' })).data, async (url, method) => (await fetch(url, { method })).text()]) {
    seen.push(await send('${url}/theirs'), await send('${url}/ours'), JSON.parse(await send('${url}/allowed')).real);
    await send('${url}/nobodys', 'DELETE').catch(() => {});
  }
  return [seen, stubServer.takeUnmatched().map(({ method, path }) => method + path)];
}`;
const EXPECTED = [
  ['theirs', 'ours', true, 'theirs', 'ours', true],
  ['DELETE/nobodys', 'DELETE/nobodys'],
];

describe.each(Object.entries(TOOLS))('beside %s', (_, tool) => {
  test.each(['before', 'after'])(
    'that starts %s us, theirs answers, and what they send on comes to us',
    async (order) => {
      const start = order === 'before' ? tool(network.url) + OURS : OURS + tool(network.url);
      const source = `${start} ${check(network.url)} check().then((seen) => console.log(JSON.stringify(seen))).then(() => process.exit());`;
      expect(await script(source, 'script.cjs')).toEqual(EXPECTED);
      expect((await network.take()).requests).toEqual(['GET /allowed', 'GET /allowed']);
    },
  );
});

test.each([{}, { setupFiles: ['./nock.js'] }])('the same holds for nock under Jest, with %j', async (config) => {
  const source = `${OURS} ${TOOLS.nock(network.url)} ${check(network.url)}
    test('shares', async () => expect(await check()).toEqual(${JSON.stringify(EXPECTED)}));`;
  const { passed } = await childJest({ 'a.test.js': source, 'nock.js': `require('nock');` }, { config });
  expect([passed, (await network.take()).requests]).toEqual([['shares'], ['GET /allowed', 'GET /allowed']]);
});

describe('the self-check', () => {
  const silence = (name) => `const dc = require('diagnostics_channel'), { subscribe } = dc;
    dc.subscribe = (given, listener) => given === '${name}' || subscribe(given, listener);`;

  test.each([
    ['undici:request:create', silence('undici:request:create')],
    ['undici:client:beforeConnect', silence('undici:client:beforeConnect')],
    ['undici:client:sendHeaders', silence('undici:client:sendHeaders')],
    [
      'undici:request:create',
      `Object.defineProperty(globalThis, Symbol.for('undici.globalDispatcher.1'), { value: new (class Agent { dispatch() {} })() });
      Object.defineProperty(globalThis, Symbol.for('undici.globalDispatcher.2'), { value: new (class Agent { dispatch() {} })() });`,
    ],
    [
      'the agent of an http.ClientRequest',
      `const { prototype } = require('http').ClientRequest, Real = prototype.constructor;
      const Future = class extends Real {};
      Object.defineProperty(Future.prototype, 'agent', { value: undefined, writable: true });
      prototype.constructor = Object.assign(function (options) { return new Future(options); }, { prototype });`,
    ],
    ['net.Socket has _unrefTimer', `delete require('net').Socket.prototype._unrefTimer;`],
  ])('names %s when that no longer holds, and leaves nothing patched', async (hook, breakIt) => {
    const seen = await script(
      `${breakIt}
      const { stubServer } = require('stubwright');
      const read = () => [require('net').Socket.prototype.connect, require('dns').lookup, fetch];
      const before = read();
      const messages = [() => stubServer.start(), () => stubServer.mockGet('/')].map((start) => { try { start(); } catch (error) { return error.message; } });
      require('fs').writeSync(1, JSON.stringify([messages, read().every((value, index) => value === before[index])]));`,
      'script.cjs',
    );
    expect(seen).toEqual([Array(2).fill(expect.stringContaining(hook)), true]);
  });

  test('does no I/O', async () => {
    const seen = await script(
      `const { stubServer } = require('stubwright');
      const types = new Set();
      require('async_hooks').createHook({ init: (_, type) => types.add(type) }).enable();
      stubServer.start();
      setTimeout(() => console.log(JSON.stringify([...types].filter((type) => /TCP|GETADDR|QUERY|FSREQ|UDP/.test(type)))), 20);`,
      'script.cjs',
    );
    expect([seen, await network.take()]).toEqual([[], NOTHING]);
  });
});
