import { enterRealm } from '../platform/realm';
import { ignore, messageOf } from '../platform/values';
import { StubFileError } from '../stub-files/load';
import { parseArguments } from './arguments';
import { exit, printError, refuseEarlyExit, UsageError } from './output';
import { report } from './report';
import { run } from './run';
import { serve } from './serve';

function carryOut(args: string[]): Promise<number> | number {
  const call = parseArguments(args);
  if (call.name === 'run') return run(call.options, call.command);
  if (call.name === 'serve') return serve(call.options);
  return call.name === 'report' ? report(call.folder) : 0;
}

export async function main(args: string[]): Promise<never> {
  enterRealm(globalThis, require.cache);
  process.on('exit', refuseEarlyExit);
  // A reader that has gone, as `head` does, is no reason to stop serving.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', ignore);
  try {
    return await exit(await carryOut(args));
  } catch (error) {
    const isUsers = error instanceof UsageError || error instanceof StubFileError;
    printError(isUsers ? error.message : ((error as Error).stack ?? messageOf(error)));
    return exit(isUsers ? 2 : 1);
  }
}
