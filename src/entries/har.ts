import type * as Har from '../sets/har/har';
import { load } from './load';

export type { HarOptions } from '../sets/har/har';
export type { HarEntry } from '../sets/har/har-entry';
export const har: typeof Har.har = load<typeof Har>('sets/har/har').har;
