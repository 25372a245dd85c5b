import { accessSync, constants, existsSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { loadLater } from '../compat/load-later';
import { showRequest, type Finding } from '../diagnostics/finding';
import { openRequestsOf, type LiveRequest } from '../engine/live-request';
import type { TestFile } from '../engine/test-file';
import { realSetTimeout } from '../platform/clock';
import { messageOf } from '../platform/values';
import { showFile } from '../sets/documents/file';
import type * as Har from '../sets/har/har';
import type { HandlerSet } from '../stub-server';
import { UsageError } from './output';

const loadHar = loadLater<typeof Har>('#built/sets-har-har');

/** How long the end of the command waits for a real server's reply. */
const MAX_WAIT_MS = 5000;

/** The rules of `--passthrough`. With a `recording`, they save what they let out as their table closes. */
export function passthroughSet(patterns: readonly string[], recording: string | undefined): HandlerSet {
  if (!recording) return (server) => patterns.forEach((pattern) => server.passthrough(pattern));
  try {
    // Now, and not once there is something to lose.
    mkdirSync(dirname(recording), { recursive: true });
    for (const path of [dirname(recording), recording].filter(existsSync)) accessSync(path, constants.W_OK);
    return loadHar().recorder(recording, patterns);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new UsageError(
      code ? `${showFile(recording)} cannot be written (${code}). Give --record another file.` : messageOf(error),
    );
  }
}

function beingRecorded(file: TestFile): LiveRequest[] {
  return [...openRequestsOf(file).pending].filter(
    ({ isBeingRecorded, exchange }) => isBeingRecorded && exchange?.head?.statusCode !== 101,
  );
}

/** Waits a while for the replies that are being recorded. Resolves to a finding for each that has not begun by then. */
export async function awaitRecordings(file: TestFile, hurry: Promise<unknown>): Promise<Finding[]> {
  const ends = beingRecorded(file).map((request) => new Promise<void>((resolve) => request.onEnd(resolve)));
  await Promise.race([Promise.all(ends), hurry, new Promise((resolve) => realSetTimeout(resolve, MAX_WAIT_MS))]);
  return beingRecorded(file)
    .filter(({ exchange }) => !exchange!.head)
    .map(({ exchange }) => ({
      headline: `Not recorded: ${showRequest(exchange!.received)}`,
      details: ['Its server had not replied when the command ended.'],
      frames: [],
    }));
}
