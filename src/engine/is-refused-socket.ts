import { addressOfTarget } from '../http/recorded-request';
import { addressOf, isLoopback } from '../http/target';
import { rulesOf, serversOf } from './reach';
import type { Sender } from './sender';

/** Whether a connection that is not for HTTP (`tcp:`), or a lookup (`dns:`), is a miss under `sockets: 'refuse'`. */
export function isRefusedSocket(sender: Sender, origin: string): boolean {
  if (!serversOf(sender).some(({ options }) => options.sockets === 'refuse')) return false;
  const { hostname } = addressOf(origin);
  if (isLoopback(hostname)) return false;
  const address = addressOfTarget({ origin, path: '/', search: '' });
  return !rulesOf(sender).some(({ pattern: { url } }) =>
    origin.startsWith('dns:')
      ? url?.matchesHost?.(hostname)
      : url?.origin?.startsWith('tcp:') && url.matchesOrigin(address),
  );
}
