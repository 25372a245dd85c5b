import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { childJest, PRELUDE } from '../support/child';
import { NOTHING, outsideListener } from '../support/servers';

// Each schedule is a test file. Its clients swallow every error, and write down what became of each request.

const path = fc.constantFrom('/a', '/b', '/c');
const client = fc.constantFrom('fetch', 'http');
const sender = fc.constantFrom('now', 'now', 'timer', 'queue', 'queue', 'retries', 'poller', 'socket');
const action = fc.oneof(
  { arbitrary: fc.record({ does: fc.constantFrom('stub', 'hold', 'hold'), path }), weight: 4 },
  { arbitrary: fc.record({ does: sender, path, client }), weight: 4 },
  { arbitrary: fc.record({ does: fc.constantFrom('sleep', 'sleep', 'sleep', 'reset') }), weight: 3 },
);
const schedule = fc.record({
  lateRequests: fc.constantFrom('adopt', 'adopt', 'fail'),
  hook: fc.array(fc.record({ does: fc.constantFrom('stub', 'hold'), path }), { maxLength: 2 }),
  tests: fc.array(fc.array(action, { minLength: 1, maxLength: 7 }), { minLength: 2, maxLength: 5 }),
});

const HARNESS = `${PRELUDE}
  const log = [], open = new Set(), jobs = [], timers = [];
  let running, isOver = false;
  const clients = {
    fetch: (url, headers) => fetch(url, { headers }).then((reply) => reply.text()),
    http: (url, headers) => new Promise((done, fail) => require('http').get(url, { headers }, (reply) => reply.toArray().then(done, fail)).on('error', fail)),
  };
  function send({ path, client }) {
    if (isOver) return Promise.resolve({});
    const entry = { path, during: running };
    const sent = clients[client](ORIGIN + path, { 'x-id': log.push(entry) - 1 })
      .then(() => (entry.result = 'answered'), ({ code, message }) => Object.assign(entry, { result: code, message }))
      .then(() => (open.delete(sent), entry));
    open.add(sent);
    return sent;
  }
  const stub = (path) => { const by = running; return stubServer.mockGet(path, ({ headers }) => ((log[headers['x-id']].takenBy = by), {})); };
  const startQueue = () => (timers.queue ??= timers.push(setInterval(() => jobs.shift()?.(), 1)));
  const actions = {
    stub: ({ path }) => void stub(path),
    hold: ({ path }) => void stub(path).hold(),
    sleep: () => sleep(8),
    reset: () => stubServer.reset(),
    now: (action) => void send(action),
    timer: (action) => void setTimeout(send, 12, action),
    queue: (action) => void (startQueue(), jobs.push(() => send(action))),
    poller: (action) => void timers.push(setInterval(send, 10, action)),
    retries: (action) => void (async () => { for (let n = 0; n < 13 && (await send(action)).result !== 'answered'; n++); })(),
    async socket(action) {
      const room = stubServer.mockWebSocket('/room');
      new (require('ws'))('ws://chat.test/room').on('error', () => {}).on('close', () => isOver || (startQueue(), send(action)));
      await room.waitForConnection();
    },
  };
  stubServer.configure({ lateRequests: SCHEDULE.lateRequests });
  beforeEach(() => { running = expect.getState().currentTestName; for (const action of SCHEDULE.hook) actions[action.does](action); });
  SCHEDULE.tests.forEach((list, n) => test(NAME + ' ' + n, async () => { for (const action of list) await actions[action.does](action); }));
  afterAll(async () => {
    running = 'the file';
    await sleep(15);
    isOver = true;
    timers.forEach(clearInterval);
    await Promise.race([Promise.all(open), new Promise((done) => setTimeout(done, 4000).unref())]);
    require('fs').writeFileSync(NAME + '.json', JSON.stringify(log));
  });`;

test('in any schedule, an unstubbed request fails a test or the file, or is named as a retry, and none waits for ever', async () => {
  const network = await outsideListener();
  const schedules = fc.sample(schedule, { seed: 18, numRuns: 80 });
  const sourceOf = (one, n) =>
    `const ORIGIN = '${network.url}', NAME = 's${n}', SCHEDULE = ${JSON.stringify(one)}; ${HARNESS}`;
  const run = await childJest(Object.fromEntries(schedules.map((one, n) => [`s${n}.test.js`, sourceOf(one, n)])));
  const counts = { answered: 0, 'cut off': 0, missed: 0, retry: 0 };

  for (const n of schedules.keys()) {
    const log = JSON.parse(readFileSync(join(run.folder, `s${n}.json`), 'utf8'));
    const file = run.files[`s${n}.test.js`];
    const isCutOff = ({ result, takenBy }) => result === 'ERR_STUB_RESET' && takenBy !== undefined;
    const judge = (entry) => {
      const { path, result, takenBy, message = '' } = entry;
      if (result === 'answered') return takenBy ? 'answered' : 'answered by no stub';
      if (isCutOff(entry)) return 'cut off';
      if (result === 'ERR_STUB_UNMATCHED') {
        const isReported = file.message.includes(message.split('\n', 1)[0]) || file.message.includes('  …\n');
        return file.status === 'failed' && isReported ? 'missed' : 'missed in silence';
      }
      if (result !== 'ERR_STUB_RESET') return `${result ?? 'left waiting'}`;
      const isNamed = /pending when the test "s\d+ \d" ended/.test(message) && run.output.includes(message);
      const isRepeat = log.some((other) => isCutOff(other) && other.path === path);
      return isNamed && isRepeat ? 'retry' : 'refused in silence, or with no request to repeat';
    };
    for (const entry of log) {
      const verdict = judge(entry);
      expect([verdict, entry, schedules[n]]).toEqual([
        expect.stringMatching(/^(answered|cut off|missed|retry)$/),
        entry,
        schedules[n],
      ]);
      counts[verdict]++;
    }
    // No retry, and no request that was cut off, has failed anything.
    const hasMiss = log.some(({ result }) => result === 'ERR_STUB_UNMATCHED');
    expect([n, file.status]).toEqual([n, hasMiss ? 'failed' : 'passed']);
  }
  expect(Math.min(...Object.values(counts))).toBeGreaterThan(30);
  expect(await network.take()).toEqual(NOTHING);
}, 180_000);
