import nodeTest from 'node:test';
import type * as Runner from '../runners/node-test';
import { load } from './load';

load<typeof Runner>('runners/node-test').attachToNodeTest(nodeTest);
