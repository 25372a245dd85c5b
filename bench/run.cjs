// npm run bench [-- section …]. It prints Markdown, and exits with 1 if a target is missed.

const { mkdtempSync, realpathSync, rmSync } = require('node:fs');
const os = require('node:os');
const { join } = require('node:path');
const contenders = require('./contenders.cjs');
const { writeDocuments, writeLargeSpec } = require('./documents.cjs');
const { interleave, measureOnce, median, race } = require('./measure.cjs');
const { installServers, memoryOver, requestsPerSecond, SERVERS, timeFirstReply } = require('./servers.cjs');
const { createProject, createProjectAt, detectLeaks, heapGrowth, jestSuite, vitestSuite } = require('./suite.cjs');
const { timeTypes } = require('./types.cjs');

const TOOLS = Object.keys(contenders);
const PEERS = TOOLS.filter((name) => name !== 'stubwright' && name !== 'bare');
const CROWDS = {
  parameter: 'with path parameters',
  query: 'that differ by query',
  header: 'that differ by a header',
  regExp: 'with a `RegExp` each',
  usedUp: 'that are used up',
};
const RELEASE = '4a2b04e';
const scratch = realpathSync(mkdtempSync(join(os.tmpdir(), 'stubwright-bench-')));
const rows = [];
const serverRows = [];
const targets = [];
let project;

const show = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 });
const line = (cells) => `| ${cells.join(' | ')} |`;

function row(label, unit, results) {
  rows.push(line([label, ...TOOLS.map((name) => (name in results ? `${show(results[name])} ${unit}` : ''))]));
  return results;
}

function target(label, value, limit) {
  if (!(value <= limit)) process.exitCode = 1;
  targets.push(line([label, show(value), show(limit), value <= limit ? 'met' : 'MISSED']));
}

const jobsFor = (names, job, ...args) => Object.fromEntries(names.map((name) => [name, [job, name, ...args]]));

const projectFolder = () => (project ??= createProject(scratch));
const timeSuites = (names, rounds, suiteOf) =>
  interleave(Object.fromEntries(names.map((name) => [name, suiteOf(name)])), rounds);
const timeJest = (names, rounds) => timeSuites(names, rounds, (name) => jestSuite(projectFolder(), name, 100));

/** The median of each field, over fresh processes. */
async function fresh(...args) {
  const samples = [];
  for (let round = 0; round < 5; round++) samples.push(await measureOnce(...args));
  return median(samples);
}

const sections = {
  async jest() {
    const { stubwright, bare } = row('Jest, 100 files that fetch', 's', await timeJest(['stubwright', 'bare'], 7));
    target('Jest suite ÷ bare', stubwright / bare, 1.1);
  },

  async 'jest-peers'() {
    const { stubwright, msw } = row('The same files, with every tool', 's', await timeJest(TOOLS, 3));
    target('Jest suite ÷ msw', stubwright / msw, 0.55);
  },

  async vitest() {
    const time = (idle) =>
      timeSuites(['stubwright', 'msw', 'nock', 'bare'], 5, (name) => vitestSuite(projectFolder(), name, 30, { idle }));
    const idle = row('Vitest, 30 files that send nothing', 's', await time(true));
    const fetching = row('Vitest, 30 files that fetch', 's', await time(false));
    target('Vitest, files that send nothing ÷ no library', idle.stubwright / idle.bare, 1.15);
    target('Vitest, files that fetch ÷ nock', fetching.stubwright / fetching.nock, 1);
  },

  async release() {
    const folders = { now: projectFolder(), then: createProjectAt(scratch, RELEASE) };
    const suites = {
      'Jest suite': (folder) => jestSuite(folder, 'stubwright', 100),
      'Vitest, files that send nothing': (folder) => vitestSuite(folder, 'stubwright', 30, { idle: true }),
      'Vitest, files that fetch': (folder) => vitestSuite(folder, 'stubwright', 30, { idle: false }),
    };
    for (const [label, suiteIn] of Object.entries(suites)) {
      const { now, then } = await timeSuites(Object.keys(folders), 5, (name) => suiteIn(folders[name]));
      target(`${label} ÷ commit ${RELEASE}`, now / then, 1.1);
    }
  },

  async traffic() {
    const modes = ['failures', 'off'];
    const suite = await timeSuites(modes, 7, (mode) =>
      jestSuite(projectFolder(), 'stubwright', 100, { STUBWRIGHT_TRAFFIC: mode }),
    );
    target("Jest suite ÷ with `traffic: 'off'`", suite.failures / suite.off, 1.02);
    const one = await race(jobsFor(modes, 'fetchInTest'), 25);
    target("Fetch in a test ÷ with `traffic: 'off'`", one.failures / one.off, 1.05);
    target('Memory kept for a streamed reply of 1 GB, MiB', await measureOnce('longStream'), 1.5);
    const [ours, bare] = ['stubwright', 'bare'].map((name) => heapGrowth(projectFolder(), name, 200));
    row("Growth of Jest's heap from file 20 to 200", 'MB', { stubwright: ours, bare });
    target("Growth of Jest's heap from file 20 to 200, over bare, MB", ours - bare, 5);
  },

  async requests() {
    const time = async (label, names, client, workload) =>
      row(label, 'µs', await race(jobsFor(names, 'request', client, workload, 1)));
    const one = await time('One fetch', TOOLS, 'fetch', 'literal');
    const real = ['stubwright', 'msw', 'nock', 'loopback'];
    await time('One redirected fetch', [...real, 'MockAgent'], 'fetch', 'redirect');
    await time('One fetch of a stream of ten chunks', real, 'fetch', 'stream');
    const get = await time('One `http.get` with keep-alive', real, 'http.get', 'literal');
    await time('One HTTP/2 request', ['stubwright', 'loopback'], 'http2', 'literal');
    target('Fetch ÷ msw', one.stubwright / one.msw, 0.7);
    target('`http.get` ÷ loopback', get.stubwright / get.loopback, 1.2);
    target('`http.get` ÷ msw', get.stubwright / get.msw, 0.7);
  },

  async apps() {
    const times = await race(jobsFor(['stubwright', 'loopback'], 'serverSideFetch'));
    const { stubwright, loopback } = row('One fetch by an app in its own process', 'µs', times);
    target('Server-side fetch ÷ loopback', stubwright / loopback, 2);
  },

  async serve() {
    installServers();
    const each = (names, measure) => Object.fromEntries(names.map((name) => [name, () => measure(name)]));
    const first = await interleave(each(SERVERS, timeFirstReply), 5);
    const rate = await interleave(
      each(
        SERVERS.filter((name) => !name.includes('TypeScript')),
        requestsPerSecond,
      ),
      3,
      { warmsUp: false },
    );
    for (const name of SERVERS) {
      const rates = name in rate ? [show(rate[name].early), show(rate[name].warm)] : ['', ''];
      serverRows.push(line([name, `${show(first[name])} ms`, ...rates]));
    }
    target(
      'First reply of serve ÷ the fastest peer',
      first.stubwright / Math.min(first.WireMock, first.Prism, first.Mockoon),
      0.5,
    );
    for (const when of ['early', 'warm']) {
      const against = (name) => rate[name][when] / rate.stubwright[when];
      target(`WireMock's requests a second ÷ those of serve, ${when}`, against('WireMock'), 1 / 3);
      target(`\`node:http\`'s requests a second ÷ those of serve, ${when}`, against('node:http'), 2);
    }
  },

  async 'serve-memory'() {
    installServers();
    for (const kind of ['hits', 'misses']) {
      const [early, late] = await memoryOver(kind);
      target(`Memory of serve after 1,000,000 ${kind} ÷ the ${show(early)} MB after 100,000`, late / early, 1.1);
    }
  },

  async crowds() {
    for (const [workload, what] of Object.entries(CROWDS)) {
      const among = (name, stubs) => ['request', name, 'fetch', workload, stubs];
      const jobs = {
        few: among('stubwright', 10),
        stubwright: among('stubwright', 10_000),
        'fetch-mock': among('fetch-mock', 10_000),
      };
      const times = row(`One fetch among 10,000 stubs ${what}`, 'µs', await race(jobs, 5));
      target(`Fetch among 10,000 stubs ${what} ÷ among 10`, times.stubwright / times.few, 1.5);
      target(`The same ÷ fetch-mock`, times.stubwright / times['fetch-mock'], 1);
    }
  },

  /** One figure of each kind, from fewer rounds. */
  async quick() {
    const timeOne = async (label, names, ...args) =>
      row(label, 'µs', await race(jobsFor(names, 'request', ...args), 5));
    await timeOne('One fetch', TOOLS, 'fetch', 'literal', 1);
    await timeOne(
      'One `http.get` with keep-alive',
      ['stubwright', 'msw', 'nock', 'loopback'],
      'http.get',
      'literal',
      1,
    );
    await timeOne(`One fetch among 10,000 stubs ${CROWDS.query}`, ['stubwright'], 'fetch', 'query', 10_000);
    const names = ['stubwright', 'bare'];
    row('Jest, 20 files that fetch', 's', await timeSuites(names, 3, (name) => jestSuite(projectFolder(), name, 20)));
    row(
      'Vitest, 10 files that send nothing',
      's',
      await timeSuites(names, 3, (name) => vitestSuite(projectFolder(), name, 10, { idle: true })),
    );
  },

  async stubs() {
    const { stubwright, msw } = row(
      'Registering a stub, and its share of a reset',
      'µs',
      await race(jobsFor(['stubwright', ...PEERS], 'register')),
    );
    target('Registering and resetting ÷ msw', stubwright / msw, 1);
    target('Explaining a miss among 10,000 stubs, ms', (await race({ miss: ['miss'] })).miss, 100);
  },

  async websockets() {
    const times = await race(jobsFor(['stubwright', 'loopback'], 'echoes'));
    const { stubwright, loopback } = row('10,000 echoed WebSocket messages', 'ms', times);
    target('Echoed messages ÷ `ws` on loopback', stubwright / loopback, 1.5);
  },

  async memory() {
    const kept = await race({ fetch: ['journal', 'fetch'], get: ['journal', 'http.get'] }, 3);
    row('Heap kept for a journaled fetch', 'KB', { stubwright: kept.fetch });
    row('Heap kept for a journaled `http.get`', 'KB', { stubwright: kept.get });
    target('Heap kept for a journaled `http.get` ÷ for a fetch', kept.get / kept.fetch, 2);
    target('Heap growth from request 10,000 to 100,000, MB', await measureOnce('heap'), 5);
    target('Of 2,000 requests at once, not answered or not journaled once', 2000 - (await measureOnce('burst')), 0);
    const [small, large] = [await fresh('body', 10), await fresh('body', 100)];
    target('Time for a 100 MB body ÷ a 10 MB one', large.ms / small.ms, 12);
    target('Peak memory for a 100 MB body ÷ a 10 MB one', large.megabytes / small.megabytes, 12);
  },

  leaks() {
    target('Of 300 Jest files in band, kept in memory (`--detectLeaks`)', detectLeaks(projectFolder(), 300), 0);
  },

  async documents() {
    const labels = { openapi: 'a YAML spec of 1,000 operations', har: 'a HAR of 10,000 entries' };
    for (const [kind, file] of Object.entries(writeDocuments(scratch))) {
      const { first, later } = await fresh('document', kind, file);
      target(`First use of ${labels[kind]}, ms`, first, 2000);
      target('Its use in a later test ÷ the first', later / first, 0.1);
    }
    const large = await fresh('document', 'openapi', writeLargeSpec(scratch));
    target('First reply from a JSON spec of 10 MB, ms', large.first, 2000);
    const [few, many] = [await fresh('save', 300, scratch), await fresh('save', 3000, scratch)];
    target('Saving 3,000 entries, each with its own token, ÷ 300', many.ms / few.ms, 12);
  },

  async types() {
    const seconds = await timeTypes(scratch);
    target("Time that 50 stubs with GitHub's `paths` add to `tsc`, s", seconds.with - seconds.without, 3);
  },
};

async function main(names) {
  const unknown = names.find((name) => !Object.hasOwn(sections, name));
  if (unknown) throw new Error(`There is no section "${unknown}". Use ${Object.keys(sections).join(', ')}.`);
  for (const name of names) {
    console.error(`Measuring: ${name}`);
    await sections[name]();
  }
  const table = (head, body) => (body.length > 0 ? [line(head), line(head.map(() => '---')), ...body, ''] : []);
  console.log(`\nNode ${process.versions.node}, ${os.availableParallelism()} cores, ${os.cpus()[0].model}\n`);
  console.log(
    [
      ...table(['', ...TOOLS], rows),
      ...table(['Server', 'First reply', 'Requests a second, early', 'Warm'], serverRows),
      ...table(['Target', 'Measured', 'At most', ''], targets),
    ].join('\n'),
  );
}

process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));
main(process.argv.length > 2 ? process.argv.slice(2) : Object.keys(sections).filter((name) => name !== 'quick'));
