import { isAbsolute } from 'node:path';
import { defineConfig } from 'rolldown';

// The code that runs in Node's own realm is bundled, because Vitest and node:test load it anew for each test file, and
// finding a module costs more than running it. `tsc` builds the entries, the handlers and the declarations.

/** What `entries/load.ts`, a child or a thread loads by name. */
const MODULES = [
  ...['api', 'platform/realm', 'compat/msw', 'wire/blocked-port-thread'],
  ...['as-child', 'preload', 'worker-main'].map((name) => `intercept/${name}`),
  ...['ava', 'jest', 'mocha', 'node-test', 'playwright', 'vitest'].map((name) => `runners/${name}`),
  ...['grpc/grpc', 'har/har', 'msw/index', 'msw/setup-server', 'nock/nock', 'openapi/openapi'].map(
    (name) => `sets/${name}`,
  ),
];

/** Handler sets load with their entries, and the preload acts as it loads. */
const isCore = (file) => !/[\\/]src[\\/](sets[\\/]|intercept[\\/]preload\.ts$)/.test(file);

export default defineConfig({
  input: Object.fromEntries(MODULES.map((name) => [name.replaceAll('/', '-'), `src/${name}.ts`])),
  external: (name, importer) => importer !== undefined && !name.startsWith('.') && !isAbsolute(name),
  platform: 'node',
  logLevel: 'warn',
  output: {
    dir: 'dist/lib',
    cleanDir: true,
    format: 'cjs',
    comments: false,
    chunkFileNames: 'shared-[name].js',
    codeSplitting: { groups: [{ name: 'core', minShareCount: 2, test: isCore }] },
  },
});
