import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { run, scratch, writeFiles } from '../support/child';
import { manualFiles, serve, start } from '../support/command';
import { nodeRequest, until } from '../support/servers';
import { install, INSTALL_MS, pack, PYTHON } from './outside-project';
import { freePort } from './playwright-project';

jest.setTimeout(INSTALL_MS);

let folder: string;
beforeAll(async () => void (folder = await install([await pack(), 'vite@7'], manualFiles())));

const npx = (...args: string[]) => run('npx', ['--no-install', 'stubwright', ...args], folder);
const pytest = (file: string) => npx('run', 'stubs.yaml', '--', PYTHON, '-m', 'pytest', '-q', file);

test("the manual's pytest suite passes", async () => {
  expect(await pytest('test_users.py')).toMatchObject({ code: 0, output: expect.stringContaining('2 passed') });
});

test('a miss that a Python test swallows fails that test, or without a session, the run', async () => {
  const get = (path) => `requests.get("https://api.example.test/${path}")`;
  writeFiles(folder, {
    'test_session.py': `import requests\ndef test_misses(stubs): ${get('versoin')}\ndef test_hits(stubs): assert ${get('version')}.ok`,
    'test_plain.py': `import requests\ndef test_misses(): ${get('versoin')}`,
  });
  const [inSession, plain] = [await pytest('test_session.py'), await pytest('test_plain.py')];
  expect(inSession).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/teardown of test_misses[^]*typo in the path[^]* 1 error/),
  });
  expect(plain).toMatchObject({
    code: 1,
    output: expect.stringMatching(/1 passed[^]*stubwright: No stub matched GET/),
  });
});

test('Ctrl-C under npx reaches the child, and leaves no file', async () => {
  const TMPDIR = scratch();
  const script =
    'import time\ntry: print("ready", flush=True); time.sleep(100)\nexcept KeyboardInterrupt: time.sleep(0.5); print("ended")';
  const args = ['--no-install', 'stubwright', 'run', '--', PYTHON, '-c', script];
  const child = spawn('npx', args, { cwd: folder, detached: true, env: { ...process.env, TMPDIR } });
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  await until(() => output);
  process.kill(-child.pid, 'SIGINT');
  await once(child, 'close');
  expect([output, readdirSync(TMPDIR).filter((name) => name.startsWith('stubwright'))]).toEqual(['ready\nended\n', []]);
});

describe("the manual's recipe for vite dev", () => {
  const vite = (port: number) => [
    join(folder, 'node_modules/vite/bin/vite.js'),
    'dev',
    '--host',
    '127.0.0.1',
    '--port',
    `${port}`,
  ];
  const user = async (port: number) => (await nodeRequest(`http://127.0.0.1:${port}/api/users/7`)).text;

  test('works under run', async () => {
    const port = await freePort();
    const started = start(['run', 'stubs.ts', '--', 'node', ...vite(port)], folder);
    await started.printed(/ready in/);
    expect(await user(port)).toBe('{"id":"7","name":"Alice"}');
    await started.stop();
  });

  test('works beside serve', async () => {
    const [port, { url }] = [await freePort(), await serve(['stubs.ts', '--watch'], folder)];
    const child = spawn('node', vite(port), { cwd: folder, env: { ...process.env, STUBWRIGHT_URL: url } });
    let output = '';
    child.stdout.on('data', (chunk) => (output += chunk));
    await until(() => output.includes('ready in'));
    expect(await user(port).finally(() => child.kill())).toBe('{"id":"7","name":"Alice"}');
  });
});
