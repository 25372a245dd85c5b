// npm run bench [-- section …]. It prints Markdown, and exits with 1 if a target is missed.

const { mkdtempSync, realpathSync, rmSync } = require('node:fs');
const os = require('node:os');
const { join } = require('node:path');
const contenders = require('./contenders.cjs');
const { writeDocuments, writeLargeSpec } = require('./documents.cjs');
const { measureOnce, median, race } = require('./measure.cjs');
const { createProject, detectLeaks, timeSuites } = require('./suite.cjs');

const TOOLS = Object.keys(contenders);
const PEERS = TOOLS.filter((name) => name !== 'stubwright' && name !== 'bare');
const scratch = realpathSync(mkdtempSync(join(os.tmpdir(), 'stubwright-bench-')));
const rows = [];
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

/** The median of each field, over fresh processes. */
async function fresh(...args) {
  const samples = [];
  for (let round = 0; round < 5; round++) samples.push(await measureOnce(...args));
  return Object.fromEntries(Object.keys(samples[0]).map((key) => [key, median(samples.map((sample) => sample[key]))]));
}

const sections = {
  async suite() {
    const times = await timeSuites((project ??= createProject(scratch)), TOOLS);
    const { stubwright, bare, msw } = row('Jest in band, 100 files of 5 tests of 3 fetches', 's', times);
    target('Suite ÷ bare', stubwright / bare, 1.25);
    target('Suite ÷ msw', stubwright / msw, 0.55);
  },

  async requests() {
    const jobs = { ...jobsFor(TOOLS, 'request', 'fetch', 1), crowded: ['request', 'stubwright', 'fetch', 10_000] };
    const one = row('One fetch, 1 stub', 'µs', await race(jobs));
    const many = await race(jobsFor(['stubwright', ...PEERS], 'request', 'fetch', 1000));
    row('One fetch, 1,000 stubs with path parameters', 'µs', many);
    row('One fetch, 10,000 such stubs', 'µs', { stubwright: one.crowded });
    const get = await race(jobsFor(['stubwright', 'msw', 'nock', 'loopback'], 'request', 'http.get', 1));
    row('One `http.get`, 1 stub', 'µs', get);
    target('Fetch ÷ msw, 1 stub', one.stubwright / one.msw, 0.7);
    target('`http.get` ÷ msw, 1 stub', get.stubwright / get.msw, 0.7);
    target('Fetch ÷ the fastest peer, 1,000 stubs', many.stubwright / Math.min(...PEERS.map((name) => many[name])), 1);
    target('Fetch with 10,000 stubs ÷ with 1', one.crowded / one.stubwright, 1.3);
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
    target('Heap growth from request 10,000 to 100,000, MB', await measureOnce('heap'), 5);
    target('Of 2,000 requests at once, not answered or not journaled once', 2000 - (await measureOnce('burst')), 0);
    const [small, large] = [await fresh('body', 10), await fresh('body', 100)];
    target('Time for a 100 MB body ÷ a 10 MB one', large.ms / small.ms, 12);
    target('Peak memory for a 100 MB body ÷ a 10 MB one', large.megabytes / small.megabytes, 12);
  },

  leaks() {
    target(
      'Of 300 Jest files in band, kept in memory (`--detectLeaks`)',
      detectLeaks((project ??= createProject(scratch))),
      0,
    );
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
  console.log([...table(['', ...TOOLS], rows), ...table(['Target', 'Measured', 'At most', ''], targets)].join('\n'));
}

process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));
main(process.argv.length > 2 ? process.argv.slice(2) : Object.keys(sections));
