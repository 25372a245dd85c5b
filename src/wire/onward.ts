import type { LiveRequest } from '../engine/live-request';
import { httpOrigin } from '../http/target';
import { testHeaderFor } from './app-link';
import type { Connection, Forwarding, Onward } from './connection';

/**
 * The proxies of browsers, by their URL. Playwright's `request` goes through one from this very process, where it has
 * met the stubs already. So it is passed on as that proxy would, and not through it.
 */
export const browserProxies = new Map<string, Forwarding>();

export function onwardOf({ endpoint, options }: Connection, request: LiveRequest, origin: string): Onward {
  const { sender } = request;
  if (endpoint.relay && sender.kind === 'relayed' && sender.test) return endpoint.relay(sender.test);
  const headers = testHeaderFor(request, origin);
  const connect = (options.forwarding ?? browserProxies.get(endpoint.peer))?.connectTo(httpOrigin(origin));
  return connect ? { key: origin, connect, headers, isDirect: true } : { key: '', connect: endpoint.connect!, headers };
}
