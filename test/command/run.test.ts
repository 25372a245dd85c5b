import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { project, run, scratch } from '../support/child';
import { BIN, start, stubwright } from '../support/command';
import { nodeRequest, NOTHING, outsideListener, type Outside } from '../support/servers';

const API = 'https://api.example.test';
const STUBS = `export default (server: any) => { server.mockGet('${API}/me', { body: 'Alice ' }); };`;
const PYTHON = (url) => `python3 -c "import urllib.request as r; print(r.urlopen('${url}').read().decode(), end='')"`;
const NODE = (url) =>
  `node -e "fetch('${url}').then((reply) => reply.text()).then((text) => process.stdout.write(text))"`;
const CURL = (url) => `curl -s ${url}`;

let network: Outside;
beforeAll(async () => void (network = await outsideListener()));
afterEach(async () => expect(await network.take()).toEqual(NOTHING));

const shell = (script: string, args = ['stubs.ts'], folder = project({ 'stubs.ts': STUBS })) =>
  stubwright(['run', ...args, '--', 'sh', '-c', script], folder);

test('serves curl, Python and Node by their real URLs, and prints nothing of its own', async () => {
  const script = [CURL, PYTHON, NODE].map((client) => client(`${API}/me`)).join('; ');
  expect(await shell(script)).toMatchObject({ code: 0, output: 'Alice Alice Alice ' });
});

test.each(Object.entries({ CURL, PYTHON, NODE }))(
  'a miss that %s swallows sends nothing, and exits with 1',
  async (_, client) => {
    const { code, stdout, output } = await shell(`${client(`${network.url}/me`)} > /dev/null 2>&1; true`);
    expect([code, stdout]).toEqual([1, '']);
    expect(output).toContain(
      `stubwright: No stub matched GET ${network.url}/me\n\nClosest: GET ${API}/me   stubs.ts:1`,
    );
    expect(output).not.toContain('takeUnmatched');
  },
);

test('so does what a reply function sends, and an error in a timer of a stub file', async () => {
  const folder = project({
    'stubs.mjs': `export default (server) => server.mockGet('/a', async () => {
      setImmediate(() => { throw new Error('in a timer'); });
      return fetch('${network.url}/b').catch(() => ({}));
    });`,
  });
  const { code, output } = await shell(CURL(`${API}/a`), ['stubs.mjs'], folder);
  expect(code).toBe(1);
  for (const text of [`No stub matched GET ${network.url}/b`, 'in a timer']) expect(output).toContain(text);
});

test.each([
  ['exit 7', 7],
  [`${CURL(`${API}/gone`)}; exit 7`, 7],
  ['kill -9 $$', 137],
])('"%s" gives the exit code %i', async (script, code) => expect((await shell(script)).code).toBe(code));

test('a stub file that exits with 0 does not pass for the command', async () => {
  expect(await shell('exit 3', ['a.cjs'], project({ 'a.cjs': 'process.exit(0)' }))).toMatchObject({
    code: 1,
    output: expect.stringContaining('early'),
  });
});

test('a command that does not exist gives 127', async () => {
  expect(await stubwright(['run', '--', 'no-such-command'], scratch())).toMatchObject({
    code: 127,
    output: expect.stringContaining('"no-such-command" was not found'),
  });
});

test('passes on the input, and the arguments as they are', async () => {
  const started = start(['run', '--', 'sh', '-c', 'cat; echo "$@"', '-', '--help', '--', '$HOME;'], scratch());
  started.child.stdin.end('typed ');
  expect([(await started.closed)[0], started.output]).toEqual([0, 'typed --help -- $HOME;\n']);
});

test('a required stub must be used once, on any port and before any reset', async () => {
  const folder = project({
    'stubs.json': JSON.stringify(['/a', '/b', '/c'].map((request) => ({ request, required: true }))),
  });
  const script = `cd /; A=$STUBWRIGHT_URL/__stubwright; curl -s ${API}/a; curl -s -X POST $A/reset
    curl -s "$(curl -s -X POST $A/sessions | cut -d '"' -f 4)/b"`;
  const { code, output } = await shell(script, ['stubs.json'], folder);
  expect([code, output.match(/A required stub.*/g)]).toEqual([
    1,
    ['A required stub was never used: /c   stubs.json:1'],
  ]);
});

test("one process of the command reaches another's server", async () => {
  const app = `const server = require('node:http').createServer(async (_, response) => response.end(await (await fetch('${API}/me')).text()));
    server.listen(0, '127.0.0.1', () => require('node:child_process').spawn('curl', ['-s', 'http://127.0.0.1:' + server.address().port], { stdio: 'inherit' }).on('exit', () => server.close()));`;
  const result = await stubwright(
    ['run', 'stubs.ts', '--', 'node', 'app.js'],
    project({ 'stubs.ts': STUBS, 'app.js': app }),
  );
  expect(result).toMatchObject({ code: 0, output: 'Alice ' });
});

test('records what it passes through, masked, and replays it', async () => {
  const folder = project({ 'stubs.ts': STUBS });
  const script = `${CURL(`${API}/me`)}; curl -s -H 'Authorization: Bearer s3cr3t-t0ken' ${network.url}/a; ${NODE(`${network.url}/b`)}`;
  const flags = ['/a', '/b'].flatMap((path) => ['--passthrough', network.url + path]);
  const recorded = await shell(script, ['stubs.ts', ...flags, '--record', 'saved/api.har'], folder);
  expect([recorded.code, (await network.take()).requests]).toEqual([0, ['GET /a', 'GET /b']]);
  expect(readFileSync(join(folder, 'saved/api.har'), 'utf8')).not.toMatch(/s3cr3t|Alice/);
  const output = recorded.output.replace('Bearer s3cr3t-t0ken', 'REDACTED');
  expect(await shell(script, ['stubs.ts', 'saved/api.har'], folder)).toMatchObject({ code: 0, output });
});

describe('a signal', () => {
  const CHILD = `let count = 0;
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => (count++, setTimeout(async () => {
      console.log('got', signal, count, await (await fetch('${API}/me')).text());
      process.exit(3);
    }, 200)));
    console.log('ready', process.env.STUBWRIGHT_URL, String(process.pid), process.argv[2]);
    setInterval(() => {}, 1000);`;
  const isRunning = async (pid) => /^[^Z]/.test((await run('ps', ['-o', 'stat=', '-p', pid])).stdout);

  test.each([
    ['SIGINT', 'the command'],
    ['SIGINT', 'its group'],
    ['SIGTERM', 'the command'],
  ])('%s to %s reaches the child once, and leaves no process, port or file', async (signal, target) => {
    const [folder, TMPDIR] = [project({ 'stubs.ts': STUBS, 'child.js': CHILD }), scratch()];
    const args = ['run', 'stubs.ts', '--', 'sh', '-c', 'sleep 100 & exec node child.js $!'];
    const started = start(args, folder, { detached: true, env: { TMPDIR } });
    const [, url, ...pids] = await started.printed(/ready (\S+) (\d+) (\d+)\n/);
    expect([readdirSync(TMPDIR).length, await isRunning(pids[1])]).toEqual([1, true]);
    process.kill(target === 'its group' ? -started.child.pid : started.child.pid, signal);
    expect([(await started.closed)[0], started.output]).toEqual([3, expect.stringContaining(`got ${signal} 1 Alice`)]);
    expect([readdirSync(TMPDIR), await Promise.all(pids.map(isRunning))]).toEqual([[], [false, false]]);
    await expect(nodeRequest(url)).rejects.toMatchObject({ code: 'ECONNREFUSED' });
  });

  test('from Ctrl-C at a terminal does so too', async () => {
    const terminal = `import os, pty, sys
pid, fd = pty.fork()
if pid == 0: os.execvp(sys.argv[1], sys.argv[1:])
seen = b''
while b'ready' not in seen: seen += os.read(fd, 999)
os.write(fd, b'\\x03')
while b'Alice' not in seen: seen += os.read(fd, 999)
print(seen.decode(), 'code', os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))`;
    const [folder, TMPDIR] = [project({ 'stubs.ts': STUBS, 'child.js': CHILD }), scratch()];
    const args = [
      '-c',
      terminal,
      process.execPath,
      BIN,
      'run',
      'stubs.ts',
      '--',
      'sh',
      '-c',
      'nohup sleep 100 > /dev/null 2>&1 & exec node child.js $!',
    ];
    const { output } = await run('python3', args, folder, { TMPDIR });
    expect([output, readdirSync(TMPDIR)]).toEqual([expect.stringMatching(/got SIGINT 1 Alice[^]*code 3/), []]);
    expect(await isRunning(/ready \S+ \d+ (\d+)/.exec(output)[1])).toBe(false);
  });
});
