import { URL } from 'node:url';
import { addressOf, originOf, withoutBrackets } from '../http/target';
import type { Connect } from './connection';
import { connectThroughProxy } from './http1-upstream';
import { basicAuthorization } from './logins';
import type { RealNetwork } from './real-network';

/** On a CONNECT request, says that the tunnel stands for TLS or for plain TCP, and that what follows is plain. */
export const SCHEME_HEADER = 'stubwright-scheme';

/** In a child, the way to `origin`: a tunnel to the port of the process that runs the tests. */
export function connectThroughPort(network: RealNetwork, proxy: string, origin: string): Connect {
  const url = new URL(proxy);
  const { hostname, port } = addressOf(origin);
  const authority = originOf('tcp:', hostname, port).slice('tcp://'.length);
  const rawHeaders = ['host', authority, SCHEME_HEADER, origin.startsWith('https:') ? 'https' : 'http'];
  if (url.username) rawHeaders.push('proxy-authorization', basicAuthorization(url));
  const toPort = network.plain({ host: withoutBrackets(url.hostname), port: Number(url.port), noDelay: true });
  const connect = connectThroughProxy(toPort, { method: 'CONNECT', url: authority, rawHeaders });
  return () =>
    connect().catch((error: NodeJS.ErrnoException) => {
      if (error.code === 'ECONNREFUSED') {
        error.message = `${origin} was not reached: this process is a child of a test, and its stub server has closed.`;
      }
      throw error;
    });
}
