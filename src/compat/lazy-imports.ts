import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { compileFunction } from 'node:vm';
import { atFirstRead, withoutMocks } from './load-later';

/** How esbuild writes an import. It then reads each name from that variable, at the place where the name is used. */
const IMPORT = /^var import_\w+ = require\("(.+)"\);$/gm;

/**
 * Loads a private copy of a package's CommonJS build, in which an import loads only when one of its names is read. The
 * package must declare that it has no side effects. Other packages are shared with the process, unless `standIns`
 * has exports for their names.
 */
export function loadWithLazyImports<Library>(entry: string, standIns: Record<string, object>): Library {
  const modules = new Map<string, { exports: object }>();
  const requirePackage = withoutMocks(() => createRequire(entry));

  const load = (file: string): object => {
    if (modules.has(file)) return modules.get(file)!.exports;
    const module = { exports: {} };
    modules.set(file, module);
    const source = readFileSync(file, 'utf8');
    const imports = new Set(Array.from(source.matchAll(IMPORT), ([, name]) => name));
    const requireNow = (name: string): object => {
      if (!name.startsWith('.')) return standIns[name] ?? (requirePackage(name) as object);
      const path = join(dirname(file), name);
      return load(existsSync(`${path}.js`) ? `${path}.js` : requirePackage.resolve(path));
    };
    const require = (name: string): object =>
      imports.has(name) ? atFirstRead(() => requireNow(name)) : requireNow(name);
    const run = compileFunction(source, ['exports', 'require', 'module'], { filename: file });
    run.call(module.exports, module.exports, require, module);
    return module.exports;
  };
  return withoutMocks(() => load(entry)) as Library;
}
