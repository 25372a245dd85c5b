import type { ExchangeView, LiveUpdate, PageData } from '../page-data';

const POLL_MS = 500;

/** Asks the server for what has changed, for as long as the page is open. */
export async function follow(show: (data: PageData) => void): Promise<never> {
  // It may have the token.
  const query = new URLSearchParams(location.search);
  let known = new Map<number, ExchangeView>();
  let data: PageData = { notes: [], groups: [], unused: [], specs: [] };
  for (;;) {
    try {
      const response = await fetch(`/__stubwright/page-data?${query}`);
      if (!response.ok) throw new Error(await response.text());
      const { now, ids, changed, unused, specs } = (await response.json()) as LiveUpdate;
      for (const exchange of changed) known.set(exchange.id, exchange);
      const exchanges = ids.flatMap((id) => known.get(id) ?? []);
      known = new Map(exchanges.map((exchange) => [exchange.id, exchange]));
      query.set('since', String(now));
      data = { notes: ['Live'], groups: [{ exchanges }], unused, specs };
    } catch (error) {
      data = { ...data, notes: [`The server does not answer (${(error as Error).message.trim()}).`] };
    }
    show(data);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}
