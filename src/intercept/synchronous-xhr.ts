import { URL } from 'node:url';
import { engine } from '../engine/engine';
import { isOurs, staysInProcess } from '../engine/is-ours';
import { localServerStep } from '../engine/steps/local-server';
import { passthroughOnlyStep } from '../engine/steps/answer';
import { refusalOf } from '../engine/submit';
import { targetOfUrl } from '../http/target';
import { wrapMethod, type Undo } from '../platform/patch';
import { ignore } from '../platform/values';

function refuse(method: string, url: URL): Error | undefined {
  const sender = engine.currentSender();
  const target = targetOfUrl(url);
  if (!isOurs(sender, target.origin, target)) return undefined;
  const local = staysInProcess(target.origin, target) ? [localServerStep] : [];
  return refusalOf(sender, { method, target, headers: [] }, [
    ...local,
    passthroughOnlyStep('a synchronous XMLHttpRequest'),
  ]);
}

/** A DOM library sends a synchronous XMLHttpRequest from a child process, where nothing would stop it. */
export function guardSynchronousXhr(global: object, baseUrl: () => string): Undo {
  const prototype = (global as { XMLHttpRequest?: { prototype: object } }).XMLHttpRequest?.prototype;
  if (!prototype) return ignore;
  return wrapMethod(prototype, 'open', (args, proceed) => {
    const [method, given, isAsync] = args;
    const url = args.length > 2 && !isAsync ? URL.parse(String(given), baseUrl()) : null;
    const error = url && /^https?:$/.test(url.protocol) && refuse(String(method).toUpperCase(), url);
    if (error) throw error;
    return proceed(args);
  });
}
