import { accessSync, constants, existsSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { loadLater } from '../compat/load-later';
import { openRequestsOf } from '../engine/live-request';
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

/** Resolves once the replies that are being recorded have ended, or after a while. */
export function whenRecorded(file: TestFile): Promise<unknown> {
  const ends = [...openRequestsOf(file).pending]
    .filter(({ isBeingRecorded, exchange }) => isBeingRecorded && exchange?.head?.statusCode !== 101)
    .map((request) => new Promise<void>((resolve) => request.onEnd(resolve)));
  return Promise.race([Promise.all(ends), new Promise((resolve) => realSetTimeout(resolve, MAX_WAIT_MS))]);
}
