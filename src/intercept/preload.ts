import { workerSettings } from '../compat/worker';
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
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- an older Node could not load it
  (require('#built/intercept-as-child') as typeof AsChild).runAsChild(settings);
}

export {};
