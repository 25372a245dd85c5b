// Whole Jest runs, in band, with the packed package.

const { execFileSync, spawnSync } = require('node:child_process');
const { copyFileSync, mkdirSync, renameSync, symlinkSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { interleave } = require('./measure.cjs');

const ROOT = join(__dirname, '..');
const TESTS_PER_FILE = 5;

const TEST_FILE = `
  beforeEach(() => { for (const n of [1, 2, 3]) tool.stub('/users/' + n, { n }); });
  for (let count = 0; count < ${TESTS_PER_FILE}; count++) {
    test('test ' + count, async () => {
      for (const n of [1, 2, 3]) expect((await (await fetch(tool.origin + '/users/' + n)).json()).n).toBe(n);
    });
  }`;

/** msw has dependencies that are ESM only, so its users have Jest transform them. */
const ESM_TO_COMMONJS = `
  exports.process = (source) => {
    const ts = require('typescript');
    return { code: ts.transpileModule(source, { compilerOptions: { module: 'commonjs', target: 'es2023' } }).outputText };
  };`;
const MSW_CONFIG = {
  transform: { 'node_modules.+\\.m?js$': '<rootDir>/esm-to-commonjs.js', '\\.js$': 'babel-jest' },
  transformIgnorePatterns: ['node_modules/(?!(rettime|until-async|@open-draft/deferred-promise)/)'],
};

function createProject(scratch) {
  const folder = join(scratch, 'project');
  mkdirSync(join(folder, 'node_modules'), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(scratch, 'node_modules'), 'junction');
  const packed = execFileSync('npm', ['pack', '--ignore-scripts', '--silent', '--pack-destination', scratch], {
    cwd: ROOT,
  });
  execFileSync('tar', ['-xzf', String(packed).trim().split('\n').at(-1)], { cwd: scratch });
  renameSync(join(scratch, 'package'), join(folder, 'node_modules/stubwright'));
  copyFileSync(join(__dirname, 'contenders.cjs'), join(folder, 'contenders.js'));
  writeFileSync(join(folder, 'package.json'), '{}');
  writeFileSync(join(folder, 'esm-to-commonjs.js'), ESM_TO_COMMONJS);
  return folder;
}

/** Writes a suite, and returns the function that runs it. */
function suiteOf(folder, name, files, flags = []) {
  const tests = `${name}-${files}`;
  mkdirSync(join(folder, tests));
  for (let n = 0; n < files; n++) writeFileSync(join(folder, tests, `${n}.test.js`), TEST_FILE);
  const hooks =
    'beforeAll(async () => { await tool.start?.(); }); afterEach(() => { tool.reset(); }); afterAll(() => { tool.stop?.(); });';
  const isOurs = name === 'stubwright';
  writeFileSync(
    join(folder, `${name}.setup.js`),
    `globalThis.tool = require('./contenders')['${name}'](); ${isOurs ? '' : hooks}`,
  );
  const config = {
    roots: [`<rootDir>/${tests}`],
    cacheDirectory: join(folder, '../cache'),
    setupFilesAfterEnv: [...(isOurs ? ['stubwright/jest'] : []), `<rootDir>/${name}.setup.js`],
    ...(name === 'msw' && MSW_CONFIG),
  };
  const guard = ['--require', require.resolve('../test/support/loopback-only.cjs')];
  const args = [
    ...guard,
    require.resolve('jest/bin/jest'),
    '--runInBand',
    '--config',
    JSON.stringify(config),
    ...flags,
  ];
  return () => {
    const start = performance.now();
    const { stderr } = spawnSync(process.execPath, args, { cwd: folder, encoding: 'utf8' });
    const seconds = (performance.now() - start) / 1000;
    const leaking = stderr.match(/^FAIL .*\n.*\n\n.*\n.*is leaking memory/gm)?.length ?? 0;
    const havePassed = stderr.includes(`${files * TESTS_PER_FILE} passed`);
    if (!havePassed && leaking === 0) throw new Error(`The ${name} suite failed:\n${stderr.slice(0, 3000)}`);
    return { seconds, leaking };
  };
}

function timeSuites(folder, names) {
  const suites = names.map((name) => [name, suiteOf(folder, name, 100)]);
  return interleave(Object.fromEntries(suites.map(([name, run]) => [name, () => run().seconds])), 3);
}

function detectLeaks(folder) {
  return suiteOf(folder, 'stubwright', 300, ['--detectLeaks'])().leaking;
}

module.exports = { createProject, detectLeaks, timeSuites };
