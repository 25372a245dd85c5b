import { childJest } from '../support/child';

const CHECK = `
  test.each([1, 2])('stubs and refuses (%i)', async () => {
    stubServer.mockGet('/users/1', { body: { id: 1 } });
    expect(await (await fetch('/users/1')).json()).toEqual({ id: 1 });
    expect(stubServer).toHaveReceivedTimes(1);
    await expect(fetch('/other')).rejects.toThrow(UnmatchedRequestError);
    expect(() => stubServer.verify()).toThrow(/No stub matched[^]*\\/other/);
  });`;
const IMPORT = `const { stubServer, UnmatchedRequestError } = require('stubwright');`;

test.each(['resetMocks', 'clearMocks', 'restoreMocks', 'resetModules'])('works with %s', async (option) => {
  const { passed, code } = await childJest({ 'a.test.js': IMPORT + CHECK }, { config: { [option]: true } });
  expect([code, passed.length]).toEqual([0, 2]);
});

test.each([{ automock: true }, { fakeTimers: { enableGlobally: true } }, { testEnvironment: 'jsdom', automock: true }])(
  'works with %j',
  async (config) => {
    const { passed, code } = await childJest({ 'a.test.js': IMPORT + CHECK }, { config });
    expect([code, passed.length]).toEqual([0, 2]);
  },
);

test('works beside mocked modules and spies, and a passing test prints nothing', async () => {
  const files = {
    'core.test.js': `jest.mock('fs'); jest.mock('path'); jest.mock('http'); jest.mock('vm'); ${IMPORT + CHECK}
      test('the mocks are in place', () => expect(require('path').join('a', 'b')).toBeUndefined());`,
    'client.js': `exports.name = () => 'real'; exports.load = async () => (await fetch('/name')).text();`,
    'partial.test.js': `jest.mock('./client', () => ({ ...jest.requireActual('./client'), name: () => 'mocked' })); ${IMPORT}
      test('a partial mock', async () => {
        stubServer.mockGet('/name', { body: 'stubbed' });
        expect([require('./client').name(), await require('./client').load()]).toEqual(['mocked', 'stubbed']);
      });`,
    '__mocks__/fastest-levenshtein.js': `module.exports = 'mocked';`,
    '__mocks__/msw.js': `throw new Error('the mock of msw was loaded');`,
    'folder.test.js': `${IMPORT + CHECK} test('a __mocks__ folder', () => expect(require('fastest-levenshtein')).toBe('mocked'));`,
    'spy.test.js': `${IMPORT}
      test('a spy on fetch, and its restore', async () => {
        stubServer.mockGet('/', { body: 'stubbed' });
        const spy = jest.spyOn(globalThis, 'fetch').mockResolvedValueOnce(new Response('spied'));
        const text = async () => (await fetch('/')).text();
        expect([await text(), await text()]).toEqual(['spied', 'stubbed']);
        expect(spy).toHaveBeenCalledTimes(2);
        spy.mockRestore();
        expect(await text()).toBe('stubbed');
      }); ${CHECK}`,
    'modules.test.js': `${IMPORT}
      test('one server after resetModules', () => {
        jest.resetModules();
        expect(require('stubwright').stubServer).toBe(stubServer);
        jest.isolateModules(() => expect(require('stubwright').stubServer).toBe(stubServer));
      });`,
  };
  const { passed, failed, output } = await childJest(files);
  expect(failed).toEqual([]);
  expect(passed).toHaveLength(7);
  const ownLines = /^(PASS |Tests?( Suites)?:|Snapshots:|Time:|Ran all|Test results|$)/;
  expect(output.split('\n').filter((line) => !ownLines.test(line))).toEqual([]);
});

test('works in native ESM, without injected globals', async () => {
  const source = `
    import { createRequire } from 'node:module';
    import { expect, test } from '@jest/globals';
    import { stubServer, UnmatchedRequestError } from 'stubwright';
    ${CHECK}
    test('one server', () => expect(createRequire(import.meta.url)('stubwright').stubServer).toBe(stubServer));`;
  const { passed, code } = await childJest(
    { 'package.json': '{"type":"module"}', 'a.test.js': source },
    { nodeArgs: ['--experimental-vm-modules'], config: { injectGlobals: false } },
  );
  expect([code, passed.length]).toEqual([0, 3]);
});

test('a fake timer that undici 6 has kept does not stall the next file', async () => {
  const start = `const { stubServer } = require('stubwright');
    const send = () => (stubServer.mockGet('/'), require('undici6').request('http://api.test').then(({ body }) => body.dump()));`;
  const files = {
    // The larger file runs first. Under modern timers undici waits for its fake immediate, as it would with a server.
    'a.test.js': `${start} afterEach(() => jest.useRealTimers()); // ${'.'.repeat(500)}
      test('real', () => send().then(() => new Promise(setImmediate)));
      test('modern', async () => { jest.useFakeTimers(); send().catch(() => {}); });
      test('legacy', async () => { jest.useFakeTimers({ legacyFakeTimers: true }); await send(); });`,
    'b.test.js': `${start} test('follows', () => send().then(() => new Promise(setImmediate)));`,
  };
  const { passed } = await childJest(files, { args: ['--no-cache'] });
  expect(passed).toEqual(['real', 'modern', 'legacy', 'follows']);
});
