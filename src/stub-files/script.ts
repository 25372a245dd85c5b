import type * as Jiti from 'jiti';
import { describe } from '../checks/mistake';
import { loadLater } from '../compat/load-later';
import { isRecord } from '../platform/values';
import { fileError } from '../sets/documents/file';
import type * as Msw from '../sets/msw/exports';
import type { fromMsw } from '../sets/msw/from-msw';
import type { MswHandler } from '../sets/msw/handlers';
import type { HandlerSet } from '../stub-server';

const loadJiti = loadLater<typeof Jiti>('jiti');
const loadMsw = loadLater<typeof Msw>('#built/sets-msw-exports');

/** A stub file in TypeScript or JavaScript. */
export async function loadScript(path: string): Promise<HandlerSet> {
  // Its cache on disk would be left behind in the temporary folder.
  const jiti = loadJiti().createJiti(path, { fsCache: false, tsconfigPaths: true });
  const exported = await jiti.import(path, { default: true });
  if (typeof exported === 'function') return exported as HandlerSet;
  if (Array.isArray(exported) && exported.some((item) => isRecord(item) && 'request' in item))
    throw fileError(
      path,
      '',
      'A list of { request, reply } belongs in a JSON or YAML file. Here, export (stubServer) => { … }.',
    );
  if (Array.isArray(exported))
    return (loadMsw().mswExports as { fromMsw: typeof fromMsw }).fromMsw(...(exported as MswHandler[]));
  throw fileError(
    path,
    '',
    `Its default export must be a handler set, (server) => { … }, or a list of msw handlers, but it exports ${describe(exported)}.`,
  );
}
