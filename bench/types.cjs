// The time that typed stubs add to `tsc`, with GitHub's `paths`.

const { execFileSync } = require('node:child_process');
const { copyFileSync, mkdirSync, mkdtempSync, symlinkSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { interleave } = require('./measure.cjs');

const ROOT = join(__dirname, '..');
const FLAGS = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'node20', '--types', 'node'];
const IMPORTS_ALONE = `
  export type { paths } from '@octokit/openapi-types';
  export { stubServer } from 'stubwright';`;

function createProject(scratchFolder) {
  const outer = mkdtempSync(join(scratchFolder, 'types-'));
  const folder = join(outer, 'project');
  mkdirSync(join(folder, 'node_modules'), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(outer, 'node_modules'), 'junction');
  symlinkSync(ROOT, join(folder, 'node_modules/stubwright'), 'junction');
  writeFileSync(join(folder, 'package.json'), '{}');
  writeFileSync(join(folder, 'without.ts'), IMPORTS_ALONE);
  copyFileSync(join(ROOT, 'test/types/programs/github.ts'), join(folder, 'with.ts'));
  return folder;
}

/** The median seconds of `tsc`, without and with the 50 stubs. It throws if a file does not compile. */
async function timeTypes(scratchFolder) {
  const cwd = createProject(scratchFolder);
  const time = (file) => () => {
    const start = performance.now();
    execFileSync(process.execPath, [require.resolve('typescript/bin/tsc'), ...FLAGS, file], { cwd, stdio: 'inherit' });
    return (performance.now() - start) / 1000;
  };
  return interleave({ without: time('without.ts'), with: time('with.ts') }, 5);
}

module.exports = { timeTypes };
