import type * as Har from '../sets/har/har';
import { load } from './load';

export type { HarOptions } from '../sets/har/har';
export const har: typeof Har.har = load<typeof Har>('sets/har/har').har;
