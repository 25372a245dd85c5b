import { readFileSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';

// Runners give their workers nothing that names the run, so it is known by the runner's own process.

/** A worker in a process of its own is forked by its runner, except under `node --test`, which sets a variable. */
function runnerPid(): number {
  const isRunnerItself = /bin[\\/](jest|_?mocha)(\.js)?$/.test(process.argv[1] ?? '');
  const isForked = process.env.NODE_TEST_CONTEXT !== undefined || (process.send !== undefined && !isRunnerItself);
  return isMainThread && isForked ? process.ppid : process.pid;
}

/** `start` tells apart processes of one id, which containers give out alike each time. Windows says nothing of it. */
function describeProcess(pid: number): { start: string; command: string } {
  if (process.platform === 'win32') return { start: '', command: pid === process.pid ? process.argv.join(' ') : '' };
  if (process.platform === 'linux') {
    const read = (name: string): string => readFileSync(`/proc/${name}`, 'utf8');
    const ticks = read(`${pid}/stat`)
      .replace(/^.*\) /s, '')
      .split(' ')[19]!;
    return { start: `${read('sys/kernel/random/boot_id').slice(0, 8)}-${ticks}`, command: read(`${pid}/cmdline`) };
  }
  const { execFileSync } = process.getBuiltinModule('node:child_process');
  const ps = (field: string): string => execFileSync('ps', ['-o', `${field}=`, '-p', `${pid}`], { encoding: 'utf8' });
  return { start: ps('lstart').replace(/\W/g, ''), command: ps('args') };
}

/** The same in every worker of one run. */
export function identifyRun(): { id: string; isWatching: boolean } {
  const pid = runnerPid();
  const { start, command } = describeProcess(pid);
  return {
    id: `${pid}-${start}`,
    isWatching: process.env.VITEST_MODE === 'WATCH' || /--(watch(All)?|ui)(\0|\s|$)/.test(command),
  };
}
