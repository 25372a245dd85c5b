import { createReadStream, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { RUNS_FOLDER, SAVED_VERSION, type SavedEntry, type SavedHeader } from '../host/saved-run';
import { isRecord } from '../platform/values';
import { showFile } from '../sets/documents/file';
import { UsageError } from './output';

export interface Run {
  readonly header: SavedHeader;
  readonly entries: SavedEntry[];
  /** How many lines could not be read, as when a worker was killed while it wrote one. */
  readonly unreadable: number;
  readonly earlierRuns: number;
}

/** `undefined` for a line that is no JSON object. */
async function* linesOf(path: string): AsyncGenerator<Record<string, unknown> | undefined> {
  const input = createReadStream(path);
  try {
    for await (const line of createInterface({ input, crlfDelay: Infinity }))
      if (line.trim()) yield parseLine(line.trim());
  } finally {
    input.destroy();
  }
}

function parseLine(line: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(line);
    return isRecord(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

async function headerOf(path: string): Promise<SavedHeader | undefined> {
  for await (const line of linesOf(path))
    return typeof line?.version === 'number' ? (line as unknown as SavedHeader) : undefined;
  return undefined;
}

function isEntry(line: Record<string, unknown> | undefined): boolean {
  return ['exchanges', 'used', 'unused', 'specs'].every((key) => Array.isArray(line?.[key]));
}

/** The workers' files of each run, the run that began last first. */
async function listRuns(folder: string): Promise<Array<Array<{ path: string; header: SavedHeader }>>> {
  const runs = [];
  for (const run of existsSync(folder) ? readdirSync(folder, { withFileTypes: true }) : []) {
    const files = [];
    for (const name of run.isDirectory() ? readdirSync(join(folder, run.name)) : []) {
      const path = join(folder, run.name, name);
      const header = name.endsWith('.jsonl') ? await headerOf(path) : undefined;
      if (header) files.push({ path, header });
    }
    if (files.length > 0) runs.push(files.sort((a, b) => a.header.startedAt - b.header.startedAt));
  }
  return runs.sort((a, b) => b[0]!.header.startedAt - a[0]!.header.startedAt);
}

/** Merges what the workers of the latest run have saved. */
export async function readLatestRun(folder: string): Promise<Run> {
  const [files, ...earlier] = await listRuns(join(folder, RUNS_FOLDER));
  const shown = showFile(folder);
  if (!files) throw new UsageError(`${shown} holds no saved run. Run the tests with STUBWRIGHT_REPORT=${shown} first.`);
  const entries: SavedEntry[] = [];
  let unreadable = 0;
  for (const { path, header } of files) {
    if (header.version > SAVED_VERSION)
      throw new UsageError(`${showFile(path)}: A later release has saved it. Upgrade stubwright.`);
    for await (const line of linesOf(path)) {
      if (isEntry(line)) entries.push(line as unknown as SavedEntry);
      else if (line?.version === undefined) unreadable++;
    }
  }
  entries.sort((a, b) => a.endedAt - b.endedAt);
  return { header: files[0]!.header, entries, unreadable, earlierRuns: earlier.length };
}
