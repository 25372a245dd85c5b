import { clientOf } from '../http/recorded-request';
import type { PreparedReply } from '../replies/prepared-reply';
import type { Routed } from './route';

/** The time that a call has given its server. */
export interface Deadline {
  readonly milliseconds: number;
  /** Ends any reply that has begun. */
  pass(): void;
  /** For a call whose reply has not begun by then. */
  lateReply(): PreparedReply;
}

/** By the client of a request. A handler set adds it as it decodes the request. */
export const deadlines = new WeakMap<object, Deadline>();

/** Starts the time of a request that a stub has taken, on the test's clock, as for a `delay`. */
export function watchDeadline({ request, sender, received }: Routed): void {
  const client = clientOf(received.recorded);
  const deadline = deadlines.get(client);
  if (!deadline) return;
  deadlines.delete(client);
  const { setTimeout, clearTimeout } = sender.file.realm.global;
  const timer = setTimeout(() => {
    deadline.pass();
    // As on a real server, whichever end's timer comes first.
    request.client.abort();
    if (request.decision) return;
    request.exchange!.handler = 'stub';
    request.decide({ kind: 'reply', reply: deadline.lateReply() });
  }, deadline.milliseconds);
  request.onEnd(() => clearTimeout(timer));
}
