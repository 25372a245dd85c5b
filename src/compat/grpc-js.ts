import { AsyncResource } from 'node:async_hooks';
import { replace, wrapMethod } from '../platform/patch';
import { currentRealm } from '../platform/realm';
import { hasMethod } from '../platform/values';

const CHANNEL_FILE = /[\\/]grpc-js[\\/]build[\\/]src[\\/]internal-channel\.js$/;
/** The methods with which a channel queues a call, and the method of that call which resumes it. */
const QUEUES = { queueCallForConfig: 'getConfig', queueCallForPick: 'doPick' };

const patched = new WeakSet<object>();

/**
 * A grpc-js channel that is still connecting queues its calls, and would start them all in the async context of the
 * first. This makes each keep its own, in every copy of grpc-js that the test file has loaded. It is never undone.
 */
export function keepContextOfQueuedCalls(): void {
  const modules = currentRealm().modules ?? {};
  for (const file of Object.keys(modules).filter((name) => CHANNEL_FILE.test(name))) {
    const exported = modules[file]?.exports as { InternalChannel?: { prototype: object } } | undefined;
    const prototype = exported?.InternalChannel?.prototype;
    if (!prototype || patched.has(prototype)) continue;
    patched.add(prototype);
    for (const [queue, resume] of Object.entries(QUEUES).filter(([name]) => hasMethod(prototype, name))) {
      wrapMethod(prototype, queue, (args, proceed) => {
        const call = args[0] as Record<string, () => void>;
        // Marked as destroyed, or `jest --detectOpenHandles` would report it.
        const context = new AsyncResource('stubwright', { requireManualDestroy: true }).emitDestroy();
        const method = call[resume];
        if (method && !Object.hasOwn(call, resume)) replace(call, resume, () => context.runInAsyncScope(method, call));
        return proceed(args);
      });
    }
  }
}
