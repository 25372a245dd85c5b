import type { RecordedRequest } from '../http/recorded-request';
import type { Key } from '../matching/difference';
import { isRecord } from '../platform/values';

/** One value of a request, as a pattern would ask for it. */
export interface Field {
  readonly part: 'query' | 'header' | 'body' | 'graphql';
  readonly keys: readonly Key[];
  readonly value: unknown;
}

export const OPERATION_HEADERS = ['x-amz-target', 'soapaction'];

/** What tells a request from the others to an endpoint that serves many operations. */
export function operationOf({ graphql, headers, query, body }: RecordedRequest): Field | undefined {
  const fields = isRecord(body) ? body : {};
  const found: Field[] = [
    { part: 'graphql', keys: ['operation'], value: graphql?.operation },
    ...OPERATION_HEADERS.map((name) => ({ part: 'header', keys: [name], value: headers[name] }) as const),
    { part: 'body', keys: ['method'], value: fields.jsonrpc ? fields.method : undefined },
    { part: 'body', keys: ['Action'], value: fields.Action },
    { part: 'query', keys: ['Action'], value: query.Action },
  ];
  return found.find(({ value }) => typeof value === 'string');
}
