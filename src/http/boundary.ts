import { AsyncLocalStorage } from 'node:async_hooks';

/** What msw's `server.boundary()` has set for an async context, by server. A request keeps that of its start. */
export type Boundaries = ReadonlyMap<object, unknown>;

export const boundaries = new AsyncLocalStorage<Boundaries>();
