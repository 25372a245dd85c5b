import { IncomingMessage } from 'node:http';

/**
 * A class for a server's requests, under which only the upgrades that `isWanted` accepts are taken as such. Any other
 * is an ordinary request, body and all. Node 20 has no option for that, and decides by reading `upgrade` back.
 */
export function messageClassFor(isWanted: (protocol: string) => boolean): typeof IncomingMessage {
  return class Message extends IncomingMessage {
    // Node's constructor sets it, before a field would exist. A symbol for a key would make the object a slow dictionary.
    declare asksForUpgrade: unknown;

    get upgrade(): boolean {
      if (this.asksForUpgrade !== true) return false;
      return this.method === 'CONNECT' || isWanted(this.headers.upgrade?.toLowerCase() ?? '');
    }

    set upgrade(isAsked: unknown) {
      this.asksForUpgrade = isAsked;
    }
  };
}
