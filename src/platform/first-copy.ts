import { join, resolve } from 'node:path';

// A process can have one engine, since that patches Node. So every installed copy of this package uses the modules of
// the one that loaded first. This file is built apart from the others, and imports none of them.

interface Copy {
  readonly folder: string;
  /** A hash of the built code. */
  readonly build: string;
  readonly require: NodeJS.Require;
  /** The module that holds the engine. */
  core?: NodeJS.Module;
}

const REALM = join('dist', 'lib', 'platform-realm.js');
const KEY = Symbol.for('stubwright.first-copy');
// eslint-disable-next-line @typescript-eslint/no-require-imports -- the bundler writes it
const build = require('#built/build') as string;
const own: Copy = { folder: resolve(__dirname, '../..'), build, require };
const first = ((globalThis as { [KEY]?: Copy })[KEY] ??= own);
const core = first.require.resolve('./shared-core.js');

/** The folder of a version that does not look for other copies, and so has loaded an engine of its own. */
function findOlderCopy(cache: NodeJS.Require['cache']): string | undefined {
  const realm = Object.keys(cache).find((file) => file.endsWith(REALM) && resolve(file, '../../..') !== first.folder);
  return realm && resolve(realm, '../../..');
}

/** `path` is that of the module's source, such as `runners/jest`. */
export function loadFromFirstCopy<Module>(path: string): Module {
  const { cache } = first.require;
  const other = first.build === build ? findOlderCopy(cache) : own.folder;
  if (other) {
    throw new Error(
      `Two different versions of stubwright are loaded in one process:\n  ${first.folder}\n  ${other}\n` +
        'Install the same version in both places, or run their tests in separate processes.',
    );
  }
  // A test may have emptied the cache, and a second core would be a second engine.
  if (first.core) cache[core] = first.core;
  const loaded = first.require(`./${path.replaceAll('/', '-')}.js`) as Module;
  first.core = cache[core];
  return loaded;
}
