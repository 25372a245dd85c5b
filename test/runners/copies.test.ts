import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jestIn, node, PRELUDE, project, ROOT, script, type Files } from '../support/child';

/** A project with the packages `a` and `b`, each of which has its own copy of stubwright. */
function monorepo(files: Files) {
  const folder = project(files);
  const copies = ['a', 'b'].map((name) => join(folder, name, 'node_modules/stubwright'));
  for (const copy of copies) {
    mkdirSync(copy, { recursive: true });
    for (const name of ['dist', 'package.json']) cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  }
  return { folder, copies };
}

test('two copies in one Jest worker are one engine', async () => {
  const suite = (name) => `${PRELUDE}
    const get = (url) => new Promise((done) => require('http').get(url, (reply) => done(reply.statusCode)).on('error', done));
    test('${name} stubs', async () => { stubServer.mockGet('/'); expect(await get('http://api.test')).toBe(200); });
    test('${name} swallows', () => get('http://api.test'));`;
  const names = ['a/1', 'b/2', 'a/3', 'b/4'];
  // The larger file runs first.
  const files = names.map((name, index) => [`${name}.test.js`, `${suite(name)} //${'.'.repeat(900 - index * 200)}`]);
  const { folder } = monorepo({
    ...Object.fromEntries(files),
    'a/setup.js': `require('stubwright/jest');`,
    'b/setup.js': `require('stubwright/jest');`,
  });
  const projects = ['a', 'b'].map((name) => ({ rootDir: name, transform: {}, setupFilesAfterEnv: ['./setup.js'] }));
  const { passed, failed } = await jestIn(folder, join(ROOT, 'node_modules/jest/bin/jest.js'), {
    config: { projects },
  });
  expect([passed.sort(), failed.sort()]).toEqual(
    ['stubs', 'swallows'].map((verb) => names.map((name) => `${name} ${verb}`).sort()),
  );
});

const BOTH = `const [a, b] = ['a', 'b'].map((name) => require('./' + name + '/node_modules/stubwright'));`;

test("one copy takes the other's sequence, next and exact", async () => {
  const { folder } = monorepo({
    'run.js': `${BOTH}
      a.stubServer.mockGet({ query: b.exact({}) }, b.sequence({ body: 'first' }, {}));
      a.stubServer.mock('*', () => b.next);
      fetch('/').then((reply) => reply.text()).then(console.log);`,
  });
  expect(await node(['run.js'], folder)).toMatchObject({ code: 0, output: 'first\n' });
});

test('a copy of another version is refused, with both paths', async () => {
  const { folder, copies } = monorepo({ 'run.js': BOTH });
  writeFileSync(join(copies[1], 'dist/lib/build.js'), `module.exports = 'other';`);
  const { code, output } = await node(['run.js'], folder);
  expect([code, output]).toEqual([1, expect.stringContaining(`process:\n  ${copies[0]}\n  ${copies[1]}\nInstall`)]);
});

test('so is a version that does not look for other copies', async () => {
  const { folder, copies } = monorepo({
    'run.js': `require('./b/node_modules/stubwright/dist/lib/platform-realm.js'); require('./a/node_modules/stubwright');`,
  });
  const { code, output } = await node(['run.js'], folder);
  expect([code, output]).toEqual([1, expect.stringContaining(`process:\n  ${copies[0]}\n  ${copies[1]}\nInstall`)]);
});

test('an entry that loads after the module cache was emptied has the same engine', async () => {
  const seen = await script(
    `const { stubServer } = require('stubwright');
    for (const file of Object.keys(require.cache)) delete require.cache[file];
    require('stubwright/nock')('http://api.test').get('/').reply(200);
    fetch('http://api.test').then(() => console.log(stubServer.requests.length));`,
    'script.cjs',
  );
  expect(seen).toBe(1);
});
