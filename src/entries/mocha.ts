import type { MochaApi } from '../compat/mocha';
import type * as Runner from '../runners/mocha';
import { load } from './load';

// eslint-disable-next-line @typescript-eslint/no-require-imports -- Mocha brings no types
const mocha = require('mocha') as MochaApi & { default?: MochaApi };

load<typeof Runner>('runners/mocha').attachToMocha(mocha.default ?? mocha);
