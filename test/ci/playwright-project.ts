import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { stripVTControlCharacters } from 'node:util';
import { node, writeFiles, type Files } from '../support/child';
import { launchOptions } from '../support/chromium';

export async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** `fields` is the source of further fields of the config. */
export function configWith(port: number, fields: string) {
  return `import { stubWebServer } from 'stubwright/playwright';
    export default {
      workers: 3, fullyParallel: true, timeout: 90_000, reporter: [['json', { outputFile: 'report.json' }], ['line']],
      use: { baseURL: 'http://127.0.0.1:${port}', launchOptions: ${JSON.stringify(launchOptions())} },
      ${fields}
    };`;
}

const specsOf = ({ specs = [], suites = [] }) => [...specs, ...suites.flatMap(specsOf)];

/** Writes `files` into the project, and runs the spec files among them. */
export async function playwrightIn(folder: string, files: Files, args: string[] = [], env = {}) {
  writeFiles(folder, { ...files, 'report.json': '{}' });
  const specs = Object.keys(files).filter((name) => name.includes('.spec.'));
  const { code, output } = await node(['node_modules/@playwright/test/cli.js', 'test', ...specs, ...args], folder, env);
  const report = JSON.parse(readFileSync(`${folder}/report.json`, 'utf8'));
  const results = specsOf(report).map(({ title, tests }) => ({ title, ...tests[0].results[0] }));
  const textOf = (errors) => stripVTControlCharacters(errors.map(({ message }) => message).join('\n'));
  const failed = results.filter(({ status }) => status !== 'passed');
  return {
    code,
    output,
    passed: results.length - failed.length,
    failed: failed.map(({ title, errors = [] }) => `${title}: ${textOf(errors)}`),
    failures: Object.fromEntries(failed.map(({ title, errors = [] }) => [title, textOf(errors)])),
    workers: new Set(results.map(({ parallelIndex }) => parallelIndex)).size,
  };
}
