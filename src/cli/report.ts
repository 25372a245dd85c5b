import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { plural } from '../diagnostics/show-value';
import type { OperationView, PageData, SpecView } from '../page/page-data';
import { pageHtml } from '../page/page-html';
import { showFile } from '../sets/documents/file';
import { print, UsageError } from './output';
import { readLatestRun } from './read-run';
import { reportData } from './report-data';

/** A large spec has hundreds of operations that no one suite calls. The page lists them all. */
const MAX_UNEXERCISED = 20;

function operationLine({ name, statuses }: OperationView): string {
  const listed = (isExercised: boolean): string =>
    statuses.flatMap((one) => (one.isExercised === isExercised ? one.status : [])).join(', ');
  return `  ${name}   ${listed(true) || 'no reply'}${listed(false) && `   not ${listed(false)}`}`;
}

function specLines({ file, operations }: SpecView): string[] {
  const exercised = operations.filter(({ isExercised }) => isExercised);
  const others = operations.filter(({ isExercised }) => !isExercised);
  return [
    '',
    `${file}: ${exercised.length} of ${plural(operations.length, 'operation')} exercised`,
    ...exercised.map(operationLine),
    ...others.slice(0, MAX_UNEXERCISED).map(({ name }) => `  ${name}   not exercised`),
    ...(others.length > MAX_UNEXERCISED ? [`  … and ${others.length - MAX_UNEXERCISED} more not exercised`] : []),
  ];
}

function summaryOf({ groups, notes, unused, specs }: PageData, path: string): string[] {
  const exchanges = groups.reduce((sum, group) => sum + group.exchanges.length, 0);
  const tests = groups.filter(({ test }) => test !== undefined).length;
  return [
    `Wrote ${showFile(path)}, with ${plural(exchanges, 'exchange')} of ${plural(tests, 'test')}.`,
    ...notes,
    ...(unused.length > 0 ? ['', 'Stubs that no test used:', ...unused.map((line) => `  ${line}`)] : []),
    ...specs.flatMap(specLines),
  ];
}

/** `stubwright report`. Resolves to the exit code. */
export async function report(folder: string): Promise<number> {
  const path = join(folder, 'index.html');
  try {
    const data = reportData(await readLatestRun(folder));
    writeFileSync(path, pageHtml(data));
    print(summaryOf(data, path).join('\n'));
    return 0;
  } catch (error) {
    const { code, path: refused } = error as NodeJS.ErrnoException;
    throw refused
      ? new UsageError(`${showFile(refused)} cannot be used (${code}). Check the folder and its permissions.`)
      : error;
  }
}
