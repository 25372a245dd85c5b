import { wrapMethod, type Undo } from '../platform/patch';
import { ignore } from '../platform/values';
import { nodeBinding } from './node-binding';

interface LookupRequest {
  oncomplete(code: number, addresses: string[]): void;
  callback?(error: Error): void;
  reject?(error: Error): void;
}

/**
 * Hooks what `dns.lookup` calls, for a module that took its own reference to that function before we started, as
 * undici does. `answer` gives an address or an error, or nothing to let the lookup happen.
 */
export function hookSavedLookups(answer: (hostname: string) => string | Error | undefined): Undo {
  const binding = nodeBinding('cares_wrap');
  // The public functions are still hooked.
  if (!binding || !('getaddrinfo' in binding)) return ignore;
  return wrapMethod(binding, 'getaddrinfo', (args, proceed) => {
    const [request, hostname] = args as [LookupRequest, string];
    const result = answer(hostname);
    if (result === undefined) return proceed(args);
    queueMicrotask(() => {
      if (typeof result === 'string') request.oncomplete(0, [result]);
      else if (request.callback) request.callback(result);
      else request.reject?.(result);
    });
    return 0;
  });
}
