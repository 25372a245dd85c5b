import type { Call } from '../engine/call';
import type { Transaction } from '../engine/transaction';

/** Ties a request that our `fetch` hands to Node's own back to the call that made it. It is removed on arrival. */
export const TICKET_HEADER = 'x-stubwright-ticket';

export interface Ticket {
  readonly call: Call;
  /** For the first request only. Those that follow a redirect are new to the stubs. */
  decided: Transaction | undefined;
  /** The error that we broke its connection with on purpose, for `fetch` to reject with unwrapped. */
  failure?: Error;
}

const tickets = new Map<string, Ticket>();
let issued = 0;

export async function withTicket<Result>(ticket: Ticket, send: (id: string) => Promise<Result>): Promise<Result> {
  const id = String(++issued);
  tickets.set(id, ticket);
  try {
    return await send(id);
  } finally {
    tickets.delete(id);
  }
}

export function findTicket(id: string | undefined): Ticket | undefined {
  return id === undefined ? undefined : tickets.get(id);
}
