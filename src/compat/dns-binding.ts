import { wrapMethod, type Undo } from '../platform/patch';
import { ignore } from '../platform/values';

interface LookupRequest {
  oncomplete(code: number, addresses: string[]): void;
  callback?(error: Error): void;
  reject?(error: Error): void;
}

function resolverBinding(): object | undefined {
  const { noDeprecation } = process;
  try {
    Reflect.set(process, 'noDeprecation', true);
    return (process as unknown as { binding(name: string): object }).binding('cares_wrap');
  } catch {
    // Node's permission model forbids it. The public functions are still hooked.
    return undefined;
  } finally {
    if (noDeprecation === undefined) Reflect.deleteProperty(process, 'noDeprecation');
    else Reflect.set(process, 'noDeprecation', noDeprecation);
  }
}

/**
 * Hooks what `dns.lookup` calls, for a module that took its own reference to that function before we started, as
 * undici does. `answer` gives an address or an error, or nothing to let the lookup happen.
 */
export function hookSavedLookups(answer: (hostname: string) => string | Error | undefined): Undo {
  const binding = resolverBinding();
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
