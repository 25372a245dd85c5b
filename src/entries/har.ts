import type * as Har from '../har/har';
import { load } from './load';

export type { HarOptions } from '../har/har';
export const har: typeof Har.har = load<typeof Har>('har/har').har;
