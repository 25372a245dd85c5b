import type { LiveRequest } from '../engine/live-request';
import { httpOrigin } from '../http/target';
import { testHeaderFor } from './app-link';
import type { Connection, Onward } from './connection';

export function onwardOf({ endpoint, options }: Connection, request: LiveRequest, origin: string): Onward {
  const { sender } = request;
  if (endpoint.relay && sender.kind === 'relayed' && sender.test) return endpoint.relay(sender.test);
  const headers = testHeaderFor(request, origin);
  const connect = options.forwarding?.connectTo(httpOrigin(origin));
  return connect ? { key: origin, connect, headers } : { key: '', connect: endpoint.connect!, headers };
}
