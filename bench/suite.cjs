// Whole runs of Jest and Vitest, one file at a time, with the packed package.

const { execFileSync, spawnSync } = require('node:child_process');
const { copyFileSync, mkdirSync, renameSync, symlinkSync, writeFileSync } = require('node:fs');
const { dirname, join } = require('node:path');

const ROOT = join(__dirname, '..');
const TESTS_PER_FILE = 5;

const FETCHING = `
  beforeEach(() => { for (const n of [1, 2, 3]) tool.stub('/users/' + n, { n }); });
  for (let count = 0; count < ${TESTS_PER_FILE}; count++) {
    test('test ' + count, async () => {
      for (const n of [1, 2, 3]) expect((await (await fetch(tool.origin + '/users/' + n)).json()).n).toBe(n);
    });
  }`;
const IDLE = `
  for (let count = 0; count < ${TESTS_PER_FILE}; count++) test('test ' + count, () => expect(count + 1).toBeGreaterThan(count));`;
const HOOKS =
  'beforeAll(async () => { await tool.start?.(); }); afterEach(() => { tool.reset(); }); afterAll(() => { tool.stop?.(); });';

/** The very function that `stubwright/jest` calls, loaded once per process as it is there, and nothing else of ours. */
const RELIEF = `
  const nodeProcess = process.getBuiltinModule('node:vm').runInThisContext('process');
  const relief = nodeProcess.getBuiltinModule('node:module').createRequire(__filename)(${JSON.stringify(join(ROOT, 'dist/src/compat/jest-storage.js'))});
  afterAll(() => relief.disableEarlierStorage(expect.getState().currentTestIdentity));`;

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

/** A project with the package as it is built in `root`. */
function createProject(scratch, root = ROOT) {
  const folder = join(scratch, 'project');
  mkdirSync(join(folder, 'node_modules'), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(scratch, 'node_modules'), 'junction');
  const packed = execFileSync('npm', ['pack', '--ignore-scripts', '--silent', '--pack-destination', scratch], {
    cwd: root,
  });
  execFileSync('tar', ['-xzf', String(packed).trim().split('\n').at(-1)], { cwd: scratch });
  renameSync(join(scratch, 'package'), join(folder, 'node_modules/stubwright'));
  copyFileSync(join(__dirname, 'contenders.cjs'), join(folder, 'contenders.js'));
  writeFileSync(join(folder, 'package.json'), '{}');
  writeFileSync(join(folder, 'esm-to-commonjs.js'), ESM_TO_COMMONJS);
  return folder;
}

/** The same with the package as it was at a commit. It is built with the tools that are installed now. */
function createProjectAt(scratch, commit) {
  const root = join(scratch, commit, 'source');
  mkdirSync(root, { recursive: true });
  execFileSync('tar', ['-x'], {
    cwd: root,
    input: execFileSync('git', ['archive', commit], { cwd: ROOT, maxBuffer: 1e9 }),
  });
  symlinkSync(join(ROOT, 'node_modules'), join(root, 'node_modules'), 'junction');
  execFileSync('npm', ['run', '--silent', 'build'], { cwd: root });
  return createProject(dirname(root), root);
}

/** Writes the test files and the set-up of one suite into a new folder. */
function writeSuite(folder, name, files, source, setup) {
  mkdirSync(join(folder, name), { recursive: true });
  for (let n = 0; n < files; n++) writeFileSync(join(folder, name, `${n}.test.js`), source);
  if (setup) writeFileSync(join(folder, name, 'setup.js'), setup);
}

function run(folder, args, variables) {
  const guard = JSON.stringify(require.resolve('../test/support/loopback-only.cjs'));
  const env = { ...process.env, NODE_OPTIONS: `--require ${guard}`, NO_COLOR: '1', ...variables };
  const start = performance.now();
  const { stdout, stderr } = spawnSync(process.execPath, args, { cwd: folder, env, encoding: 'utf8' });
  return { seconds: (performance.now() - start) / 1000, output: stdout + stderr };
}

function secondsOf({ seconds, output }, name, files) {
  if (output.includes(` ${files * TESTS_PER_FILE} passed`) && !/\d+ (failed|error)/.test(output)) return seconds;
  throw new Error(`The suite ${name} failed:\n${output.slice(0, 3000)}`);
}

function jestArguments(folder, tool, files) {
  const name = `jest-${tool}-${files}`;
  const isOurs = tool === 'stubwright';
  const create = `globalThis.tool = require('../contenders')['${tool}'](${tool === 'bare' ? 'jest.fn' : ''});`;
  writeSuite(folder, name, files, FETCHING, isOurs ? create : create + HOOKS + RELIEF);
  const config = {
    roots: [`<rootDir>/${name}`],
    cacheDirectory: join(folder, '../cache'),
    setupFilesAfterEnv: [...(isOurs ? ['stubwright/jest'] : []), `<rootDir>/${name}/setup.js`],
    ...(tool === 'msw' && MSW_CONFIG),
  };
  return [require.resolve('jest/bin/jest'), '--runInBand', '--config', JSON.stringify(config)];
}

/** Returns the function that runs the suite, and gives its seconds. */
function jestSuite(folder, tool, files, variables) {
  const args = jestArguments(folder, tool, files);
  return () => secondsOf(run(folder, args, variables), tool, files);
}

/** The same for Vitest. Files that are `idle` send nothing, and have only a tool's set-up: `bare` has none. */
function vitestSuite(folder, tool, files, { idle }) {
  const name = `vitest-${tool}-${idle ? 'idle' : 'fetching'}`;
  const isOurs = tool === 'stubwright';
  const create = `import { createRequire } from 'node:module';
    globalThis.tool = createRequire(import.meta.url)('../contenders.js')['${tool}'](${tool === 'bare' ? 'vi.fn' : ''});`;
  const setup = idle && (isOurs || tool === 'bare') ? undefined : create + (isOurs ? '' : HOOKS);
  writeSuite(folder, name, files, idle ? IDLE : FETCHING, setup);
  const setupFiles = [...(isOurs ? ['stubwright/vitest'] : []), ...(setup ? [`./${name}/setup.js`] : [])];
  const test = { include: [`${name}/*.test.js`], globals: true, fileParallelism: false, setupFiles };
  writeFileSync(join(folder, `${name}.config.mjs`), `export default ${JSON.stringify({ test })};`);
  const args = [join(dirname(require.resolve('vitest/package.json')), 'vitest.mjs'), 'run', '-c', `${name}.config.mjs`];
  return () => secondsOf(run(folder, args), name, files);
}

/** How many of the files Jest finds kept in memory. */
function detectLeaks(folder, files) {
  const result = run(folder, [...jestArguments(folder, 'stubwright', files), '--detectLeaks']);
  const leaking = result.output.match(/^FAIL .*\n.*\n\n.*\n.*is leaking memory/gm)?.length ?? 0;
  if (leaking === 0) secondsOf(result, 'stubwright', files);
  return leaking;
}

/** The megabytes by which Jest's heap grows from the 20th file to the last. */
function heapGrowth(folder, tool, files) {
  const result = run(folder, ['--expose-gc', ...jestArguments(folder, tool, files), '--logHeapUsage']);
  secondsOf(result, tool, files);
  const sizes = Array.from(result.output.matchAll(/(\d+) MB heap size/g), ([, size]) => Number(size));
  return sizes[files - 1] - sizes[19];
}

module.exports = { createProject, createProjectAt, detectLeaks, heapGrowth, jestSuite, vitestSuite };
