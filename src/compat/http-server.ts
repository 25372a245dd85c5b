import { IncomingMessage } from 'node:http';

/**
 * A class for a server's requests, under which only the upgrades that `isWanted` accepts are taken as such. Any other
 * is an ordinary request, body and all. Node 20 has no option for that, and decides by reading `upgrade` back.
 */
export function messageClassFor(isWanted: (protocol: string) => boolean): typeof IncomingMessage {
  const ASKED = Symbol('asked');
  class Message extends IncomingMessage {}
  Object.defineProperty(Message.prototype, 'upgrade', {
    get(this: IncomingMessage): boolean {
      const wants = (): boolean => this.method === 'CONNECT' || isWanted(this.headers.upgrade?.toLowerCase() ?? '');
      return Reflect.get(this, ASKED) === true && wants();
    },
    set(this: IncomingMessage, isAsked: unknown) {
      Reflect.set(this, ASKED, isAsked);
    },
  });
  return Message;
}
