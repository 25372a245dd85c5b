import type * as GraphqlLanguage from 'graphql/language';
import { mediaTypeOf } from '../http/media-type';
import type { RecordedRequest } from '../http/recorded-request';
import { currentRealm } from '../platform/realm';
import { isRecord } from '../platform/values';

export interface GraphqlCall {
  operation: string | undefined;
  variables: unknown;
}

const calls = new WeakMap<RecordedRequest, GraphqlCall | undefined>();

/** In a query string or a multipart field, the structured members are JSON text. */
function unwrapJson(value: unknown): unknown {
  try {
    return typeof value === 'string' ? currentRealm().JSON.parse(value) : value;
  } catch {
    return value;
  }
}

function envelopeOf({ method, headers, query, body, text }: RecordedRequest): unknown {
  if (method === 'GET') return query;
  if (mediaTypeOf(headers['content-type']) === 'application/graphql') return { ...query, query: text };
  return unwrapJson(isRecord(body) && 'operations' in body ? body.operations : body);
}

function operationsIn(document: string): Array<string | undefined> {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only by suites that match GraphQL
  const { parse, Kind } = require('graphql/language') as typeof GraphqlLanguage;
  try {
    return parse(document, { noLocation: true })
      .definitions.filter((definition) => definition.kind === Kind.OPERATION_DEFINITION)
      .map((operation) => operation.name?.value);
  } catch {
    return [];
  }
}

function readCall(request: RecordedRequest): GraphqlCall | undefined {
  const envelope = envelopeOf(request);
  if (!isRecord(envelope)) return undefined;
  const { query, operationName } = envelope;
  const variables = unwrapJson(envelope.variables) ?? {};
  if (typeof operationName === 'string' && operationName !== '') return { operation: operationName, variables };
  const operations = typeof query === 'string' ? operationsIn(query) : [];
  return operations.length > 0 ? { operation: operations[0], variables } : undefined;
}

/** The GraphQL call that a request makes, if it makes one. Read once per request. */
export function graphqlCallOf(request: RecordedRequest): GraphqlCall | undefined {
  if (!calls.has(request)) calls.set(request, readCall(request));
  return calls.get(request);
}
