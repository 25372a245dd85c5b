import { join } from 'node:path';
import { loadLater } from '../compat/load-later';
import { printFinding, type Finding } from '../diagnostics/finding';
import type { ExchangeRecord } from '../engine/exchange-record';
import { observers } from '../engine/observer';
import { columnsOf } from '../engine/show-exchange';
import { keepAuthorityIn, CERTIFICATE_FILE } from './ca-dir';
import { CONTROL_PATH } from './control-api';
import { Host, type HostOptions } from './host';
import { print, printError } from './output';
import type { Session } from './session';
import { nextStopSignal } from './signals';
import type * as Watch from './watch';

const loadWatch = loadLater<typeof Watch>('#built/cli-watch');

export interface ServeOptions extends HostOptions {
  readonly watch?: boolean;
  readonly caDir?: string;
  readonly quiet?: boolean;
}

function printFailure(finding: Finding): void {
  printError(
    printFinding(finding)
      .join('\n')
      .replace(/\n(?=.)/g, '\n  '),
  );
}

function printExchange(record: ExchangeRecord, { viewer }: Session): void {
  print(viewer.mask(columnsOf(record).join('   ').trimEnd()));
}

/** `stubwright serve`. Resolves to the exit code, once a signal has stopped it. */
export async function serve(options: ServeOptions): Promise<number> {
  const { files, watch, caDir, quiet } = options;
  if (caDir) keepAuthorityIn(caDir);
  const host = new Host(options, printFailure);
  if (!quiet) {
    observers.set(host.sessions.main.file, {
      onExchange: (record, { request, route }) =>
        request.onEnd(() => printExchange(record, host.sessions.of(route.tables[0]?.server))),
    });
  }
  const watcher = watch ? new (loadWatch().Watcher)(files, () => host.loadFiles(), quiet) : undefined;
  const url = await (await host.start()).opened;
  await watcher?.start();
  const stopped = nextStopSignal();
  const { token } = host.access;
  print(
    [
      `Serving stubs at ${url}`,
      `Traffic: ${url}${CONTROL_PATH}/${token ? `?token=${token}` : ''}`,
      ...(token ? [`Token for the control API: ${token}`] : []),
      ...(caDir ? [`Certificate to trust: ${join(caDir, CERTIFICATE_FILE)}`] : []),
    ].join('\n'),
  );
  await stopped;
  return (await host.stop(nextStopSignal())) ? 0 : 1;
}
