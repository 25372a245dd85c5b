import type { Routed } from '../route';

/** One way to settle a request that has its route. False leaves it to the next step. */
export type Step = (routed: Routed) => boolean;
