const { execFileSync } = require('node:child_process');
const { join } = require('node:path');

module.exports = () => {
  execFileSync(process.execPath, [require.resolve('typescript/bin/tsc')], {
    cwd: join(__dirname, '../..'),
    stdio: 'inherit',
  });
};
