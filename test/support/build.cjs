const { execSync } = require('node:child_process');
const { join } = require('node:path');

module.exports = () => {
  execSync('npm run --silent build', { cwd: join(__dirname, '../..'), stdio: 'inherit' });
};
