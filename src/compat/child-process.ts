import { ChildProcess } from 'node:child_process';
import { undoAll, wrapMethod, type Undo } from '../platform/patch';
import { hasMethod } from '../platform/values';
import { assume } from './assumption';
import { nodeBinding } from './node-binding';

// The hooks are beneath the functions of node:child_process, because modules take their own references to those.

export interface SpawnHook {
  /** The variables to set for a child that would have `env`. */
  variablesFor(
    env: Record<string, string>,
    command: readonly string[],
    isSync: boolean,
  ): Record<string, string> | undefined;
  afterSync?(): void;
}

function withVariables([given, ...rest]: unknown[], hook: SpawnHook, isSync: boolean): unknown[] {
  const options = given as { envPairs?: string[]; args?: string[] };
  assume(Array.isArray(options.envPairs), "a child's environment is passed on as envPairs");
  const nameOf = (pair: string): string => pair.slice(0, pair.indexOf('=', 1));
  const env = Object.fromEntries(options.envPairs.map((pair) => [nameOf(pair), pair.slice(nameOf(pair).length + 1)]));
  const variables = hook.variablesFor(env, options.args ?? [], isSync);
  if (!variables) return [given, ...rest];
  const envPairs = Object.entries({ ...env, ...variables }).map(([name, value]) => `${name}=${value}`);
  return [{ ...options, envPairs }, ...rest];
}

export function hookSpawns(hook: SpawnHook): Undo {
  const undo = wrapMethod(ChildProcess.prototype, 'spawn', (args, proceed) =>
    proceed(withVariables(args, hook, false)),
  );
  const binding = nodeBinding('spawn_sync');
  // The permission model forbids bindings. A synchronous child still has the variables that it inherits.
  if (!binding && 'permission' in process) return undo;
  assume(hasMethod(binding, 'spawn'), 'a synchronous child is started by the binding spawn_sync');
  return undoAll([
    undo,
    wrapMethod(binding!, 'spawn', (args, proceed) => {
      const result = proceed(withVariables(args, hook, true));
      hook.afterSync?.();
      return result;
    }),
  ]);
}
