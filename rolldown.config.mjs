import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { defineConfig } from 'rolldown';

// The code that runs in Node's own realm is bundled, because Vitest and node:test load it anew for each test file, and
// finding a module costs more than running it. `tsc` builds the entries, the handlers and the declarations.

/** What `entries/load.ts`, a child or a thread loads by name. */
const MODULES = [
  ...[
    'api',
    'compat/load-later',
    'platform/first-copy',
    'platform/realm',
    'wire/blocked-port-thread',
    'stub-files/load',
    'host/run-writer',
  ],
  ...['bin', 'import-hooks', 'main', 'watch'].map((name) => `cli/${name}`),
  ...['as-child', 'preload', 'worker-main'].map((name) => `intercept/${name}`),
  ...['ava', 'jest', 'mocha', 'node-test', 'playwright', 'vitest'].map((name) => `runners/${name}`),
  ...['grpc/grpc', 'har/har', 'msw/exports', 'msw/setup-server', 'nock/nock', 'openapi/openapi'].map(
    (name) => `sets/${name}`,
  ),
];

/** Handler sets and hosts load with their entries, the preload acts as it loads, and the first copy decides whose core loads. */
const isCore = (file) =>
  !/[\\/]src[\\/]((sets|stub-files|host|cli|page)[\\/]|intercept[\\/]preload\.ts$|platform[\\/]first-copy\.ts$)/.test(
    file,
  );

/** Tells two installed copies apart, whatever their version numbers. */
const buildHash = {
  name: 'build-hash',
  generateBundle(_, chunks) {
    const hash = createHash('sha256');
    for (const name of Object.keys(chunks).sort()) hash.update(chunks[name].code);
    this.emitFile({ type: 'asset', fileName: 'build.js', source: `module.exports = '${hash.digest('hex')}';\n` });
  },
};

/** The licence of each package that has code in the bundle. The build fails for one that names none. */
const licences = {
  name: 'licences',
  generateBundle(_, chunks) {
    const files = Object.values(chunks).flatMap(({ moduleIds }) => moduleIds);
    const folders = new Set(files.flatMap((file) => /.*node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+/.exec(file) ?? []));
    const texts = [...folders].sort().map((folder) => {
      const { name, version, license, author } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
      const file = readdirSync(folder).find((one) => /^licen[cs]e/i.test(one));
      if (!file && !license) this.error(`${name} names no licence.`);
      const declared = `Under the ${license} licence, as its package.json says.${author ? ` By ${author.name ?? author}.` : ''}`;
      const text = file ? readFileSync(join(folder, file), 'utf8').trim() : declared;
      return `${name} ${version}\n\n${text}\n`;
    });
    this.emitFile({
      type: 'asset',
      fileName: Object.keys(chunks)[0].replace(/js$/, 'licences.txt'),
      source: texts.join('\n---\n\n'),
    });
  },
};

/** msw stores only the cookies of its own HttpResponse, which our server never gets. The store would load tough-cookie. */
const withoutCookieStore = {
  name: 'without-cookie-store',
  load: (file) => (file.endsWith('storeResponseCookies.mjs') ? 'export function storeResponseCookies() {}' : null),
};

const pageAssets = {
  name: 'page-assets',
  generateBundle() {
    for (const fileName of ['page.css', 'page.html'])
      this.emitFile({ type: 'asset', fileName, source: readFileSync(`src/page/browser/${fileName}`, 'utf8') });
  },
};

const common = { platform: 'node', logLevel: 'warn' };
const output = { dir: 'dist/lib', format: 'cjs', strict: true, comments: false };

export default defineConfig([
  {
    ...common,
    input: Object.fromEntries(MODULES.map((name) => [name.replaceAll('/', '-'), `src/${name}.ts`])),
    external: (name, importer) => importer !== undefined && !name.startsWith('.') && !isAbsolute(name),
    preserveEntrySignatures: 'allow-extension',
    plugins: [buildHash],
    output: {
      ...output,
      cleanDir: true,
      chunkFileNames: 'shared-[name].js',
      codeSplitting: {
        includeDependenciesRecursively: false,
        groups: [{ name: 'core', minShareCount: 2, test: isCore }],
      },
    },
  },
  {
    input: { 'page-script': 'src/page/browser/main.ts' },
    plugins: [pageAssets],
    output: { ...output, format: 'iife' },
  },
  // These have msw inside. That loads several times faster than its many files, and needs no require() of an ES module.
  ...Object.entries({ 'msw-server': 'src/intercept/msw-server.ts', msw: 'msw' }).map(([name, input]) => ({
    ...common,
    input: { [name]: input },
    // Both are dependencies of ours too.
    external: ['graphql', 'tough-cookie'],
    // msw's cookie store would read Node's, which from Node 25 prints a warning.
    transform: { define: { localStorage: 'undefined' } },
    plugins: [licences, name === 'msw-server' && withoutCookieStore],
    output: { ...output, codeSplitting: false },
  })),
]);
