import type * as Openapi from '../sets/openapi/openapi';
import { load } from './load';

export type { OpenapiApi, OpenapiReply } from '../sets/openapi/mock-operation';
export type { OpenapiOptions } from '../sets/openapi/openapi';
export const openapi: typeof Openapi.openapi = load<typeof Openapi>('sets/openapi/openapi').openapi;
