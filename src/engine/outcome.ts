import type { PreparedReply } from '../replies/prepared-reply';
import type { MessageSocket, MessageSocketListener } from '../replies/websocket';

/** A WebSocket handshake that a stub has accepted. */
export interface Upgrade {
  readonly kind: 'upgrade';
  readonly protocol: string | undefined;
  open(socket: MessageSocket): MessageSocketListener;
}

/** What the client of a real port gets in place of an error. */
export interface Explained {
  readonly statusCode: 500 | 501;
  readonly text: string;
}

/** What becomes of a request: it is answered, failed, passed on or upgraded. The wire carries that out. */
export type Outcome =
  | { readonly kind: 'reply'; readonly reply: PreparedReply }
  | { readonly kind: 'fail'; readonly error: Error; readonly explained?: Explained }
  | { readonly kind: 'forward' }
  | Upgrade;
