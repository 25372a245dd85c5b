import type * as Openapi from '../openapi/openapi';
import { load } from './load';

export type { OpenapiOptions } from '../openapi/openapi';
export const openapi: typeof Openapi.openapi = load<typeof Openapi>('openapi/openapi').openapi;
