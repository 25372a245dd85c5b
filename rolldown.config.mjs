import { isAbsolute, relative, sep } from 'node:path';
import { defineConfig } from 'rolldown';

// The code that runs in Node's own realm is bundled, because Vitest and node:test load it anew for each test file, and
// finding a module costs more than running it. `tsc` builds the entries, the handlers and the declarations.

/** What `entries/load.ts`, the core, a child or a thread loads by name. */
const MODULES = [
  ...['api', 'platform/realm', 'compat/bundle-parts', 'compat/msw', 'wire/blocked-port-thread'],
  ...['as-child', 'preload', 'worker-main'].map((name) => `intercept/${name}`),
  ...['ava', 'jest', 'mocha', 'node-test', 'playwright', 'vitest'].map((name) => `runners/${name}`),
  ...['grpc/grpc', 'har/har', 'msw/index', 'msw/setup-server', 'nock/nock', 'openapi/openapi'].map(
    (name) => `sets/${name}`,
  ),
];

/** Parts of the core that are compiled at their first use, so that a file which sends nothing does not pay for them. */
const PARTS = {
  failures: /^(diagnostics\/(?!errors)|http\/(masker|secrets|known-secrets|json-leaves))/,
  stubs:
    /^(matching\/|replies\/|http\/(recorded-|fields|content-coding|multipart|graphql|body|percent|grpc)|engine\/(dispatch|submit|batch|ownership|predict|websocket-))/,
  fetch: /^(intercept\/(direct-|msw-fetch|plain-fetch|wire-fetch|fetch-probe|page-cookies)|wire\/write-reply)/,
  servers: /^wire\/(?!memory-|http1-upstream|connection|first-bytes|real-network|stand-in|child-env)/,
};

const pathInSource = (file) => relative('src', file).replaceAll(sep, '/');

/** A chunk reads each name from its import where it uses the name, so `require` can hand out a part before it has run. */
function intro({ name }) {
  if (name === 'rolldown-runtime' || name === 'compat-bundle-parts' || name in PARTS) return '';
  if (name !== 'core') return `require = require('./shared-core.js').require;`;
  const parts = JSON.stringify(Object.keys(PARTS).map((part) => `./shared-${part}.js`));
  return `require = exports.require = require('./compat-bundle-parts.js').requireWithParts(require, exports, ${parts}, atFirstRead);`;
}

/** Handler sets load with their entries, and the preload acts as it loads. */
const isCore = (file) => !/[\\/]src[\\/](sets[\\/]|intercept[\\/]preload\.ts$)/.test(file);

export default defineConfig({
  input: Object.fromEntries(MODULES.map((name) => [name.replaceAll('/', '-'), `src/${name}.ts`])),
  external: (name, importer) => importer !== undefined && !name.startsWith('.') && !isAbsolute(name),
  platform: 'node',
  logLevel: 'warn',
  preserveEntrySignatures: 'allow-extension',
  output: {
    dir: 'dist/lib',
    cleanDir: true,
    format: 'cjs',
    strict: true,
    intro,
    comments: false,
    chunkFileNames: 'shared-[name].js',
    codeSplitting: {
      includeDependenciesRecursively: false,
      groups: [
        ...Object.entries(PARTS).map(([name, paths]) => ({
          name,
          minShareCount: 2,
          test: (file) => paths.test(pathInSource(file)),
        })),
        { name: 'core', minShareCount: 2, test: isCore },
      ],
    },
  },
});
