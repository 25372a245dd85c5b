import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { node, readReport, writeFiles } from '../support/child';
import { NOTHING, outsideListener, type Outside } from '../support/servers';
import { install, INSTALL_MS, pack } from './outside-project';

// Mocha, AVA and older versions of Vitest, each in an outside project with the packed package.

jest.setTimeout(INSTALL_MS);

let tarball: string;
let network: Outside;

beforeAll(async () => {
  [tarball, network] = await Promise.all([pack(), outsideListener()]);
});
afterEach(async () => expect(await network.take()).toEqual(NOTHING));

const start = () => `import assert from 'node:assert'; import { stubServer } from 'stubwright';
  const sleep = (ms) => new Promise((done) => setTimeout(done, ms));
  const text = async (path) => (await fetch(path)).text();
  const swallow = (path) => fetch('${network.url}' + path).catch(() => {});`;

/** The path of the first request in each report of traffic. */
const firstRequests = (output: string) =>
  Array.from(output.matchAll(/Traffic of this test: ?\n\s*1\. GET http:\/\/localhost\/(\w+) → /g), ([, path]) => path);

describe.each(['mocha@10', 'mocha@12'])('%s', (version) => {
  let folder: string;
  const suite = (name) => `${start()}
    describe('${name}', () => {
      stubServer.useDefaults((server) => server.mockGet('/default', { body: '${name}' }));
      before(async () => assert.equal(await text('/default'), '${name}'));
      beforeEach(() => void stubServer.mockGet('/me', { body: 'me' }));
      afterEach(async function () {
        assert.equal(await text('/me'), 'me');
        if (this.currentTest.title === 'is forgiven by its hook') stubServer.takeUnmatched();
        if (this.currentTest.title === 'misses in its hook') await swallow('/hook');
      });
      it('passes', async () => assert.equal(await text('/default'), '${name}'));
      it('swallows', () => swallow('/a'));
      it('takes a callback', (done) => void text('/me').then(() => done()));
      it('fails and swallows', () => swallow('/b').then(() => assert.fail('its own')));
      it('is forgiven by its hook', () => swallow('/c'));
      it('misses in its hook', () => {});
      it('leaves a stub unused', () => void stubServer.mockGet('/', {}, { required: true }));
      it('skips itself', function () { this.skip(); });
      let tries = 0;
      it('is tried again', async function () { this.retries(1); if (tries++ === 0) assert.fail(await swallow('/d')); });
      it('times out', function () { this.timeout(20); return sleep(60).then(() => stubServer.mockGet('/late')); });
      it('inherits nothing', () => sleep(80).then(() => assert.equal(stubServer.requests.length, 0)));
      describe('with a hook that swallows and throws', () => { beforeEach(() => swallow('/e').then(() => assert.fail('early'))); it('never runs', () => {}); });
      describe('with a hook that throws', () => { afterEach(() => assert.fail('hook')); it('has passed', () => {}); });
    });
    describe('beside ${name}', () => it('has no defaults', () => assert.rejects(text('/default')).then(() => stubServer.takeUnmatched())));`;

  beforeAll(async () => {
    folder = await install([tarball, version], {
      'test/a.mjs': suite('a'),
      'test/b.mjs': suite('b'),
      'outside.mjs': `${start()} before(() => swallow('/outside')); it('passes', () => {});`,
    });
  });
  const mocha = async (...args) => {
    const flags = ['--require', 'stubwright/mocha', '--throw-deprecation', '--reporter', 'json'];
    const { code, stdout, output } = await node(['node_modules/mocha/bin/mocha.js', ...flags, ...args], folder);
    if (!stdout.startsWith('{')) throw new Error(output);
    return { code, ...JSON.parse(stdout) };
  };

  test.each([[[]], [['--parallel', '--jobs=2']]])(
    'with %j, a miss fails its own test and the rest run',
    async (args) => {
      const { code, stats, failures } = await mocha(...args);
      const own = failures.filter(({ fullTitle }) => fullTitle.startsWith('a '));
      expect(own.map(({ title, err }) => [title, err.message.replaceAll(network.url, '')])).toEqual([
        ['swallows', expect.stringMatching(/^No stub matched GET \/a/)],
        ['fails and swallows', expect.stringMatching(/^its own\n\nNo stub matched GET \/b/)],
        ['misses in its hook', expect.stringContaining('GET /hook')],
        ['leaves a stub unused', expect.stringContaining('A required stub was never used')],
        ['times out', expect.stringContaining('Timeout')],
        ['"before each" hook for "never runs"', 'early'],
        ['never runs', expect.stringContaining('GET /e')],
        ['"after each" hook for "has passed"', 'hook'],
      ]);
      expect([code > 0, stats]).toMatchObject([true, { passes: 14, pending: 2, failures: 16 }]);
    },
  );

  test('a failure ends with its traffic, after the diff', async () => {
    writeFiles(folder, {
      'traffic.mjs': `${start()} beforeEach(async function () { stubServer.mockGet('/:any'); await text('/' + this.currentTest.title); });
        it('passes', () => {}); it('differs', () => assert.deepEqual({ a: 1 }, { a: 2 })); it('throws', () => { throw 'text'; });
        it('hangs', (done) => {}).timeout(20); it('misses', () => swallow('/a/b'));`,
    });
    const { output } = await node(
      ['node_modules/mocha/bin/mocha.js', '--require', 'stubwright/mocha', 'traffic.mjs'],
      folder,
    );
    expect(firstRequests(output)).toEqual(['differs', 'throws', 'hangs', 'misses']);
    expect(output).toMatch(/\+ expected - actual[^]*?at .*traffic\.mjs[^]*?Traffic of this test:\n.*differs/);
  });

  test('a miss outside any test fails the run', async () => {
    const { code, stats, failures } = await mocha('outside.mjs');
    expect([code, stats.passes, failures[0].err.message]).toEqual([1, 1, expect.stringContaining('/outside')]);
  });
});

test.each(['ava@6', ...(parseInt(process.versions.node) >= 22 ? ['ava@latest'] : [])])(
  'under %s, concurrent tests keep their stubs apart',
  async (version) => {
    const folder = await install([tarball, version], {
      'test/a.mjs': `import test from 'stubwright/ava'; ${start()}
        await sleep(1);
        stubServer.useDefaults((server) => server.mockGet('/default', { body: 'default' }));
        test.before(async (t) => t.is(await text('/default'), 'default'));
        test.beforeEach('stubs for each', (t) => { t.context.name = t.title.split(' ').at(-1); stubServer.mockGet('/hook', { body: t.context.name }); });
        test.afterEach.always(async (t) => t.is(await text('/hook'), t.context.name));
        const owns = test.macro({ title: (_, name) => 'waits for ' + name, async exec(t, name) {
          stubServer.mockGet('/me', { body: name, delay: 10 });
          t.teardown(async () => assert.equal(await text('/me'), name));
          await sleep(10);
          t.deepEqual([await text('/me'), await text('/hook'), await text('/default'), stubServer.requests.length], [name, name, 'default', 3]);
        } });
        for (const name of ['a', 'b', 'c']) test(owns, name);
        test('swallows', async (t) => t.is(await swallow('/a'), undefined));
        test.serial('forgives', async (t) => { await swallow('/b'); t.is(stubServer.takeUnmatched().length, 1); });
        test.skip('is skipped', () => {});
        test.todo('is to do');`,
      'test/b.js': `const test = require('stubwright/ava'); test('is required', (t) => t.pass());`,
    });
    const { code, stdout } = await node(['node_modules/.bin/ava', '--tap'], folder);
    expect([code, stdout.match(/^not ok.*/gm).filter((line) => !line.includes('TODO'))]).toEqual([
      1,
      [expect.stringMatching(/a › swallows$/)],
    ]);
    expect(stdout).toMatch(/No stub matched GET[^]*# pass 5\n/);

    writeFiles(folder, {
      'traffic.mjs': `import test from 'stubwright/ava'; ${start()}
        const send = (t) => (stubServer.mockGet('/:any'), text('/' + t.title));
        test('passes', async (t) => t.is(await send(t), ''));
        test.failing('expected', async (t) => t.not(await send(t), ''));
        test('asserts', async (t) => t.not(await send(t), ''));
        test('throws', async (t) => { await send(t); throw new Error('own'); });
        test('hangs', async (t) => { t.timeout(500); await send(t); await sleep(1000); });
        test('misses', async (t) => { await send(t); t.is(await swallow('/a/b'), undefined); });`,
    });
    const { output } = await node(['node_modules/.bin/ava', 'traffic.mjs'], folder);
    expect([...new Set(firstRequests(output))].sort()).toEqual(['asserts', 'hangs', 'misses', 'throws']);
    if (version === 'ava@6') return;

    writeFiles(folder, {
      'conditions.mjs': `import test from 'stubwright/ava'; ${start()}
        for (const [name, declare] of Object.entries({ skipIf: test.skipIf(false), runIf: test.runIf(true), serial: test.serial.skipIf(false), chained: test.runIf(true).serial })) {
          declare(name + ' stubs', async (t) => { stubServer.mockGet('/', { body: name }); await sleep(5); t.is(await text('/'), name); });
          declare(name + ' swallows', async (t) => t.is(await swallow('/a'), undefined));
        }
        test.skipIf(true)('is skipped', (t) => t.fail());`,
    });
    const conditions = await node(['node_modules/.bin/ava', '--tap', 'conditions.mjs'], folder);
    expect(conditions.stdout.match(/^not ok.*/gm)).toEqual(Array(4).fill(expect.stringMatching(/swallows$/)));
    expect(conditions.stdout).toContain('# pass 4\n# skip 1');
  },
);

describe.each(['vitest@2.1', 'vitest@3'])('%s', (version) => {
  let folder: string;

  beforeAll(async () => {
    folder = await install([tarball, version, 'jsdom@24', 'typescript@6', '@types/node@20'], {
      'vitest.config.mjs': `export default { test: { setupFiles: ['stubwright/vitest'] } };`,
      'a.test.js': `import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from 'vitest'; ${start()}
        stubServer.useDefaults((server) => server.mockGet('/default', { body: 'default' }));
        beforeEach(({ task }) => void stubServer.mockGet('/hook', { body: task.name }));
        afterEach(async ({ task }) => expect(await text('/hook')).toBe(task.name));
        afterAll(() => text('/default'));
        test.concurrent.each(['a', 'b'])('%s', async (name) => {
          stubServer.mockGet('/me', { body: name, delay: 10 });
          await sleep(10);
          expect([await text('/me'), await text('/hook'), await text('/default')]).toEqual([name, name, 'default']);
          expect(stubServer).toHaveReceivedTimes(3);
        });
        test.concurrent('swallows', () => (stubServer.mockGet('/ab'), swallow('/ab/')));
        test('skips itself', ({ skip }) => skip());
        let tries = 0;
        test('is tried again', { retry: 1 }, () => { expect(stubServer.requests).toEqual([]); return text('/hook').then(() => expect(tries++).toBe(1)); });
        describe('block', () => {
          stubServer.useDefaults((server) => server.mockGet('/block'));
          beforeAll(() => text('/block'));
          test.extend({ one: 1 })('has a fixture', async ({ one }) => expect([one, await text('/block')]).toEqual([1, '']));
        });
        test('has left the block', () => expect(text('/block')).rejects.toThrow().then(() => stubServer.takeUnmatched()));`,
      'b.test.js': `import { beforeAll, test } from 'vitest'; ${start()} beforeAll(() => swallow('/outside').then(() => {})); test('passes', () => {});`,
    });
  });

  test.each(['--environment=node', '--environment=jsdom', '--no-isolate'])('with %s', async (flag) => {
    await node(
      [
        'node_modules/vitest/vitest.mjs',
        'run',
        '--reporter=json',
        '--outputFile=report.json',
        '--no-file-parallelism',
        flag,
      ],
      folder,
    );
    const { files, tests, failed, passed } = readReport(folder);
    expect([failed.map((title) => tests[title].message), passed.length]).toEqual([
      [expect.stringContaining('/ab/')],
      6,
    ]);
    const line = readFileSync(join(folder, 'a.test.js'), 'utf8').split("mockGet('/ab')")[0].split('\n').length;
    expect(tests.swallows.message).toContain(`Closest: GET /ab   a.test.js:${line}\n`);
    expect(files['b.test.js'].status).toBe('failed');
  });

  test('a failure ends with its traffic, and onTestFailed finds the journal', async () => {
    writeFiles(folder, {
      'traffic/a.spec.js': `import { beforeEach, expect, test } from 'vitest'; ${start()}
        beforeEach(async ({ task }) => { stubServer.mockGet('/:any'); await text('/' + task.name); });
        test('passes', () => {});
        test('asserts', ({ onTestFailed }) => { onTestFailed(() => console.log('journal of ' + stubServer.requests.length)); expect(1).toBe(2); });
        test('hangs', () => sleep(200), 20);
        test('misses', () => swallow('/a/b'));
        test('both', () => swallow('/a/b').then(() => expect(1).toBe(3)));`,
    });
    const { output } = await node(['node_modules/vitest/vitest.mjs', 'run', 'traffic'], folder);
    rmSync(join(folder, 'traffic'), { recursive: true });
    expect(firstRequests(output.split('Failed Tests')[1])).toEqual(['asserts', 'hangs', 'misses', 'both']);
    expect([/journal of \d/.exec(output)[0], output.match(/No stub matched/g).length >= 2]).toEqual([
      'journal of 1',
      true,
    ]);
    expect(output).toContain('4 failed | 1 passed');
  });

  test('the matchers have types', async () => {
    const compilerOptions = { strict: true, noEmit: true, module: 'nodenext', types: ['node'], skipLibCheck: true };
    writeFiles(folder, {
      'a.mts': `import 'stubwright/vitest'; import { expect } from 'vitest'; expect({}).not.toHaveReceived('/');`,
      'tsconfig.json': JSON.stringify({ compilerOptions, files: ['a.mts'] }),
    });
    expect(await node(['node_modules/typescript/bin/tsc'], folder)).toMatchObject({ code: 0, output: '' });
  });
});
