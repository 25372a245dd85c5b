const { fork } = require('node:child_process');
const { once } = require('node:events');

/** Of numbers, or of each field of objects. */
function median(values) {
  if (typeof values[0] === 'object')
    return Object.fromEntries(Object.keys(values[0]).map((key) => [key, median(values.map((one) => one[key]))]));
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** The median of each measure. They take turns, so that a slow spell of the machine hits them all. */
async function interleave(measures, rounds, { warmsUp = true } = {}) {
  const samples = Object.fromEntries(Object.keys(measures).map((name) => [name, []]));
  // Round 0 warms up.
  for (let round = warmsUp ? 0 : 1; round <= rounds; round++) {
    for (const [name, measure] of Object.entries(measures)) {
      const value = await measure();
      if (round > 0) samples[name].push(value);
    }
  }
  return Object.fromEntries(Object.entries(samples).map(([name, values]) => [name, median(values)]));
}

/** A process of its own for one job of `worker.cjs`, since the tools patch the same globals. */
function worker(job, ...args) {
  const execArgv = ['--expose-gc', '--require', require.resolve('../test/support/loopback-only.cjs')];
  const child = fork(require.resolve('./worker.cjs'), [JSON.stringify([job, ...args])], { execArgv });
  const failed = once(child, 'exit').then(([code]) => code && Promise.reject(new Error(`${job} ${args} failed`)));
  return {
    async measure() {
      child.send('go');
      return (await Promise.race([once(child, 'message'), failed]))[0];
    },
    stop: () => child.kill(),
  };
}

/** `jobs` holds the arguments of `worker` by name. */
async function race(jobs, rounds = 9) {
  const workers = Object.entries(jobs).map(([name, args]) => [name, worker(...args)]);
  try {
    return await interleave(Object.fromEntries(workers.map(([name, { measure }]) => [name, measure])), rounds);
  } finally {
    for (const [, { stop }] of workers) stop();
  }
}

async function measureOnce(...args) {
  const { measure, stop } = worker(...args);
  return measure().finally(stop);
}

module.exports = { interleave, measureOnce, median, race };
