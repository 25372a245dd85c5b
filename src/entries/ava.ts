import type { TestFn } from 'ava' with { 'resolution-mode': 'import' };
import type * as Runner from '../runners/ava';
import { load } from './load';

// eslint-disable-next-line @typescript-eslint/no-require-imports -- it is a module of either kind, by its version
const ava = require('ava') as { default: TestFn };

/** AVA's `test`. Each test and its hooks own their stubs, and a miss fails that test. */
const test: TestFn = load<typeof Runner>('runners/ava').attachToAva(ava.default);

export = test;
