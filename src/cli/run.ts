import { interception } from '../intercept/interception';
import { nextTurn } from '../platform/clock';
import { runChild } from './child';
import { Host, type HostOptions } from './host';
import { printError } from './output';
import { nextStopSignal } from './signals';

/** `stubwright run`. Resolves to the exit code. */
export async function run(options: HostOptions, command: [string, ...string[]]): Promise<number> {
  // Somebody who is watching a dev server should not have to wait for its end.
  const host = new Host(options, ({ headline }) => process.stderr.isTTY && printError(headline));
  const port = await host.start();
  const { main } = host.sessions;
  await interception.children.intercept(main.file, main.state, main.file.root, port);
  const code = await runChild(command, await port.opened);
  // What it sent as it ended may not have been read yet.
  for (let turn = 0; turn < 5; turn++) await nextTurn();
  await host.stop(nextStopSignal());
  const message = host.sessions.verify(main);
  if (message) printError(message);
  return code || (message ? 1 : 0);
}
