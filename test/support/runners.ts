import { join } from 'node:path';
import { childJest, node, project, readReport, ROOT } from './child';

export const RUNNERS = ['Jest', 'Vitest', 'node:test'] as const;
export type Runner = (typeof RUNNERS)[number];

/** Gives the three runners one spelling. `together` runs the tests that it defines concurrently. */
const STARTS: Record<Runner, string> = {
  Jest: `const together = (define) => define(test.concurrent); const limited = (ms, title, body) => test(title, body, ms);`,
  Vitest: `import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from 'vitest';
    const together = (define) => define(test.concurrent); const limited = (ms, title, body) => test(title, body, ms);`,
  'node:test': `import { after as afterAll, afterEach, before as beforeAll, beforeEach, describe, test } from 'node:test';
    const together = (define) => describe('together', { concurrency: true }, () => define(test));
    const limited = (timeout, title, body) => test(title, { timeout }, body);`,
};
const REQUIRE = `import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);`;
const HELPERS = `const assert = require('node:assert');
  const sleep = (ms) => new Promise((done) => setTimeout(done, ms));
  const swallow = (url, init) => fetch(url, init).catch((error) => error);
  const signal = () => { let fire; return Object.assign(new Promise((done) => (fire = done)), { fire }); };`;

const REPORTER = `export default async function* (events) {
  for await (const { type, data } of events) {
    const status = data?.skip ? 'skipped' : data?.todo ? 'todo' : type === 'test:pass' ? 'passed' : 'failed';
    const error = data?.details?.error;
    if (/^test:(pass|fail)$/.test(type)) yield JSON.stringify([data.name, { status, message: String((error?.cause ?? error)?.message ?? '') }]) + '\\n';
    if (/^test:(stderr|diagnostic)$/.test(type)) process.stderr.write(data.message + '\\n');
  }
}`;

export interface Verdicts {
  code: number | null;
  output: string;
  tests: Record<string, { status: string; message: string }>;
  /** The status of each test, and of the run. */
  statuses: Record<string, string>;
}

/** Runs one test file in a child runner, with the Stubwright entry or without. */
export async function runIn(
  runner: Runner,
  source: string,
  { withStubwright = true, args = [] } = {},
): Promise<Verdicts> {
  const ours = withStubwright ? `const { stubServer, StubServer } = require('stubwright');` : '';
  const file = `${runner === 'Jest' ? '' : REQUIRE} ${STARTS[runner]} ${HELPERS} ${ours} ${source}`;
  let result;
  if (runner === 'Jest') {
    result = await childJest({ 'a.test.js': file }, { args, config: withStubwright ? {} : { setupFilesAfterEnv: [] } });
  } else if (runner === 'Vitest') {
    const config = {
      server: { fs: { strict: false } },
      test: { setupFiles: withStubwright ? ['stubwright/vitest'] : [] },
    };
    const folder = project({ 'a.test.js': file, 'vitest.config.mjs': `export default ${JSON.stringify(config)};` });
    const flags = ['run', '--reporter=json', '--reporter=default', '--outputFile=report.json', ...args];
    result = {
      ...(await node([join(ROOT, 'node_modules/vitest/vitest.mjs'), ...flags], folder)),
      ...readReport(folder),
    };
  } else {
    const entry = withStubwright ? `import 'stubwright/node-test';` : '';
    const folder = project({ 'a.test.mjs': entry + file, 'reporter.mjs': REPORTER });
    result = await node(['--test', '--test-reporter=./reporter.mjs', ...args, 'a.test.mjs'], folder);
    const lines = result.stdout.split('\n').filter(Boolean);
    result.tests = Object.fromEntries(lines.map((line) => JSON.parse(line.replaceAll(`${folder}/`, ''))));
  }
  const statuses = Object.fromEntries(Object.entries(result.tests).map(([title, { status }]) => [title, status]));
  return { ...result, statuses: { ...statuses, 'the run': result.code === 0 ? 'passed' : 'failed' } };
}

export const failedIn = ({ statuses }: Verdicts) =>
  Object.keys(statuses).filter((title) => statuses[title] === 'failed');
