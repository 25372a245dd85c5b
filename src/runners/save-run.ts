import { loadLater } from '../compat/load-later';
import { observers } from '../engine/observer';
import type { TestFile } from '../engine/test-file';
import type * as Writer from '../host/run-writer';

export type RunWriter = Writer.RunWriter;

const IS_ASKED_FOR = Boolean(process.env.STUBWRIGHT_REPORT);
const loadWriter = loadLater<typeof Writer>('#built/host-run-writer');

/** If `STUBWRIGHT_REPORT` asks for it, starts to collect what `file` sends. */
export function saveRunOf(file: TestFile): RunWriter | undefined {
  if (!IS_ASKED_FOR) return undefined;
  const writer = new (loadWriter().RunWriter)(file.runner?.path);
  observers.set(file, writer);
  return writer;
}
