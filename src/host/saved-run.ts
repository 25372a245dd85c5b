import type { GroupView } from '../page/page-data';
import type { SpecUse } from '../page/spec-views';

// What a suite saves for `stubwright report`: a folder `runs/<id>` for each run, with a file of JSON lines for each worker.

export const SAVED_VERSION = 1;
export const RUNS_FOLDER = 'runs';

/** The first line of a file. */
export interface SavedHeader {
  readonly version: number;
  /** Milliseconds since 1970. */
  readonly startedAt: number;
  /** Its runner runs tests again as files change, so only the latest entry of each test counts. */
  readonly isWatching: boolean;
}

/** Each further line: one try of a test, or what a test file has done outside its tests. */
export interface SavedEntry extends GroupView {
  readonly endedAt: number;
  /** The lines of the stubs that have answered. */
  readonly used: readonly string[];
  readonly unused: ReadonlyArray<{ readonly line: string; readonly text: string }>;
  readonly specs: readonly SpecUse[];
}
