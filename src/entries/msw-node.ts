import type * as Msw from '../sets/msw/setup-server';
import { load } from './load';

export type { SetupServer, SetupServer as SetupServerApi } from '../sets/msw/setup-server';
export const setupServer: typeof Msw.setupServer = load<typeof Msw>('sets/msw/setup-server').setupServer;
