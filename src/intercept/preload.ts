import { workerSettings } from '../compat/worker';
import { loadFromFirstCopy } from '../platform/first-copy';
import { settingsIn, type ChildSettings } from '../wire/child-env';
import type * as AsChild from './as-child';

// The first module of a child process or worker.

const settings = workerSettings<ChildSettings>() ?? settingsIn(process.env);
if (settings) {
  if (!('getBuiltinModule' in process) || !('parse' in URL)) {
    throw new Error(
      `Stubwright cannot intercept a child on Node ${process.version}. Run it on 20.19, or 22.12 or later.`,
    );
  }
  loadFromFirstCopy<typeof AsChild>('intercept/as-child').runAsChild(settings);
}

export {};
