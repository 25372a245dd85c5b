import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { compileFunction } from 'node:vm';

// It runs before the core does, so it imports nothing of ours.

/**
 * The `require` of the bundle. The `parts` are read now and compiled at their first use, past Node's loader: a test may
 * have mocked what that needs, or emptied its cache, and a miss must still be reported.
 */
export function requireWithParts(
  nodeRequire: NodeJS.Require,
  coreExports: object,
  parts: readonly string[],
  atFirstRead: (load: () => object) => object,
): NodeJS.Require {
  const loaded = new Map<string, unknown>([['./shared-core.js', coreExports]]);
  const remembered = (name: string): unknown => loaded.get(name) ?? loaded.set(name, nodeRequire(name)).get(name);
  const bundleRequire = Object.assign(remembered, nodeRequire);
  const partRequire = (name: string): unknown =>
    name.startsWith('node:') ? process.getBuiltinModule(name) : remembered(name);

  for (const name of parts) {
    const filename = join(__dirname, name);
    const bytes = readFileSync(filename);
    const load = (): object => {
      const exports = {};
      const run = compileFunction(bytes.toString(), ['exports', 'require', '__dirname'], { filename });
      run.call(exports, exports, partRequire, __dirname);
      return exports;
    };
    loaded.set(name, atFirstRead(load));
  }
  return bundleRequire;
}
