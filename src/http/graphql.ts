import type * as GraphqlLanguage from 'graphql/language';
import { loadLater } from '../compat/load-later';
import { currentRealm, newRecord } from '../platform/realm';
import { isRecord } from '../platform/values';
import { mediaTypeOf } from './media-type';

/** The GraphQL operation that a request is for. */
export interface GraphqlCall {
  /** `undefined` for an operation without a name. */
  operation: string | undefined;
  variables: Record<string, unknown>;
}

interface Sent {
  readonly method: string;
  readonly headers: Record<string, string>;
  readonly query: object;
  readonly body: unknown;
  readonly text: string;
}

const calls = new WeakMap<Sent, GraphqlCall | undefined>();

/** In a query string or a multipart field, the structured members are JSON text. */
function unwrapJson(value: unknown): unknown {
  try {
    return typeof value === 'string' ? currentRealm().JSON.parse(value) : value;
  } catch {
    return value;
  }
}

function envelopeOf({ method, headers, query, body, text }: Sent): unknown {
  if (method === 'GET') return query;
  if (mediaTypeOf(headers['content-type']) === 'application/graphql') return { ...query, query: text };
  return unwrapJson(isRecord(body) && 'operations' in body ? body.operations : body);
}

const loadGraphql = loadLater<typeof GraphqlLanguage>('graphql/language');

function operationsIn(document: string): Array<string | undefined> {
  const { parse, Kind } = loadGraphql();
  try {
    return parse(document, { noLocation: true })
      .definitions.filter((definition) => definition.kind === Kind.OPERATION_DEFINITION)
      .map((operation) => operation.name?.value);
  } catch {
    return [];
  }
}

function readCall(request: Sent): GraphqlCall | undefined {
  const envelope = envelopeOf(request);
  if (!isRecord(envelope)) return undefined;
  const { query, operationName } = envelope;
  const variables = (unwrapJson(envelope.variables) ?? newRecord()) as GraphqlCall['variables'];
  const callOf = (operation: string | undefined): GraphqlCall => Object.assign(newRecord(), { operation, variables });
  if (typeof operationName === 'string' && operationName !== '') return callOf(operationName);
  const operations = typeof query === 'string' ? operationsIn(query) : [];
  return operations.length > 0 ? callOf(operations[0]) : undefined;
}

/** The GraphQL call that a request makes, if it makes one. Read once per request. */
export function graphqlCallOf(request: Sent): GraphqlCall | undefined {
  if (!calls.has(request)) calls.set(request, readCall(request));
  return calls.get(request);
}
