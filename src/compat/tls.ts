import { Socket } from 'node:net';
import { createSecureContext, TLSSocket, type SecureContext, type SecureContextOptions } from 'node:tls';
import { ignore } from '../platform/values';

/**
 * A context for an `SNICallback`. From Node 22, curl agrees on no protocol with a server that switches to a new one,
 * unless some socket with `ALPNProtocols` has had that as its own.
 */
export function contextForServerName(options: SecureContextOptions, ALPNProtocols: string[]): SecureContext {
  const secureContext = createSecureContext(options);
  new TLSSocket(new Socket(), { isServer: true, secureContext, ALPNProtocols }).on('error', ignore).destroy();
  return secureContext;
}
