import { existsSync } from 'node:fs';
import { CallSite } from '../platform/call-site';
import { realClearTimeout, realSetTimeout } from '../platform/clock';
import { ignore, isError, messageOf } from '../platform/values';
import { fileError, showFile } from '../sets/documents/file';
import type { HandlerSet } from '../stub-server';
import { loadDocument } from './document';
import { loadScript } from './script';

/** Where the parser of scripts says that it has failed. */
const PARSER_PLACE = /^ (\S.*):(\d+):\d+\s*$/;

const MAX_LOAD_SECONDS = 30;
const NEVER_ENDS = `It awaits something that does not come within ${MAX_LOAD_SECONDS} seconds. Do such work in a reply function.`;

/** What is wrong with a stub file, in one line that starts with the place. */
export class StubFileError extends Error {
  constructor(path: string, thrown: unknown) {
    const message = messageOf(thrown);
    const [, parsedFile, parsedLine] = PARSER_PLACE.exec(message.split('\n').at(-1)!) ?? [];
    const position = parsedFile ? { file: parsedFile, line: parsedLine } : positionOf(thrown);
    const [reason = ''] = message.split('\n');
    const hasPlace = /^\S.*?\.\w+(, at [^:]*)?: /.test(reason) && !position;
    const place = position ? `${showFile(position.file)}:${position.line}` : showFile(path);
    super(hasPlace || reason.startsWith(showFile(path)) ? reason : `${place}: ${reason.trim()}`, { cause: thrown });
  }
}

function positionOf(thrown: unknown): CallSite['position'] {
  return isError(thrown) ? new CallSite(thrown).position : undefined;
}

async function located<Result>(path: string, work: () => Result): Promise<Awaited<Result>> {
  let giveUp = ignore;
  const stuck = new Promise<never>((_, reject) => (giveUp = () => reject(NEVER_ENDS)));
  const timer = realSetTimeout(giveUp, MAX_LOAD_SECONDS * 1000).unref();
  // With nothing left to wait for, Node would exit as if all were well.
  process.once('beforeExit', giveUp);
  try {
    return await Promise.race([work(), stuck]);
  } catch (error) {
    throw new StubFileError(path, error);
  } finally {
    realClearTimeout(timer);
    process.off('beforeExit', giveUp);
  }
}

export function isScript(path: string): boolean {
  return /\.[cm]?[jt]s$/.test(path);
}

async function loadStubFile(path: string): Promise<HandlerSet> {
  const set = await located(path, () => {
    if (!existsSync(path)) throw fileError(path, '', 'The file does not exist.');
    return isScript(path) ? loadScript(path) : loadDocument(path);
  });
  return (server) => located(path, () => set(server));
}

/** One async handler set for each absolute path. */
export async function loadStubFiles(paths: readonly string[]): Promise<HandlerSet[]> {
  const sets: HandlerSet[] = [];
  for (const path of paths) sets.push(await loadStubFile(path));
  return sets;
}
