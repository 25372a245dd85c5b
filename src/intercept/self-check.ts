import { Socket } from 'node:net';
import tls from 'node:tls';
import { assume } from '../compat/assumption';
import { nodeClientRequest } from '../compat/client-request';
import { withOnlySubscribers } from '../compat/undici';
import { splitPath } from '../http/target';
import { ignore } from '../platform/values';
import type { Clients } from './clients';
import type { UndiciAdapter } from './undici';

const HOST = 'self-check.invalid';
const NODE_CHANNELS = ['http.client.request.created', 'net.client.socket'];

function reachesAgentInDial({ context }: Clients): boolean {
  let isInDial = false;
  const addRequest = (): void => {
    const { dial } = context;
    isInDial = dial !== undefined;
    if (dial) context.closeDial(dial);
  };
  new (nodeClientRequest())({ host: HOST, agent: { addRequest } as never });
  return isInDial;
}

/** If the hook has not fired, the socket waits for a lookup that never answers, so nothing is sent either way. */
function connectsInMemory({ context, connections }: Clients, connect: (options: object) => Socket): boolean {
  const origin = `http://${HOST}`;
  const dial = context.openDial({
    sender: { kind: 'relayed' },
    origin,
    target: splitPath(origin, '/'),
  });
  try {
    const socket = context.runInDial(dial, () => connect({ host: HOST, port: 80, lookup: ignore }));
    return connections.of(socket.on('error', ignore).destroy()) !== undefined;
  } finally {
    context.closeDial(dial);
  }
}

/** Drives each hook once, without I/O, and throws with the name of the first that does not fire. */
export function checkHooks(clients: Clients, undici: UndiciAdapter): void {
  const fires = (hasFired: boolean, hook: string): void => assume(hasFired, `the hook on ${hook} fires`);
  withOnlySubscribers(NODE_CHANNELS, [], () => {
    fires(reachesAgentInDial(clients), 'the agent of an http.ClientRequest');
    fires(
      connectsInMemory(clients, (options) => new Socket().connect(options as never)),
      'net.Socket#connect',
    );
    fires(connectsInMemory(clients, tls.connect), 'tls.connect');
  });
  undici.checkChannels();
}
