import type { Readable } from 'node:stream';
import type { HeaderList } from '../http/headers';
import type { RequestHead } from '../http/recorded-request';
import type { PreparedReply } from '../replies/prepared-reply';

/** What the command does with a direct request: one that is sent to its port as to a server, and not as to a proxy. */
export interface Front {
  /** Where such a request counts as sent. Without it, none is passed through, since it could only come back here. */
  readonly origin: string | undefined;
  /** The reply to a request that is not for the stubs. */
  answer(head: RequestHead, body: Readable | undefined): Promise<PreparedReply> | undefined;
}

export function withHostOf(origin: string, headers: HeaderList): HeaderList {
  const host = origin.split('//')[1]!;
  return headers.map(([name, value]) => [name, name.toLowerCase() === 'host' ? host : value]);
}
