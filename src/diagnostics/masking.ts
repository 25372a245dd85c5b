import { Masker } from '../http/masker';
import type { RecordedRequest } from '../http/recorded-request';
import { isSecret, isSecretName, type Field } from '../http/secrets';
import type { Difference } from '../matching/difference';
import { getOwn, isRecord } from '../platform/values';

export const MASK = '***';

const MAX_SEARCHED_BODY = 100_000;

/** For text that people read, as opposed to a recording. */
export function createMasker(): Masker {
  return new Masker({ mask: MASK, minEchoLength: 6 });
}

/** Masks credentials in text of unknown structure: a URL, or JSON, a form or XML that was sent as plain text. */
export function maskText(text: string): string {
  return createMasker().body(text, '');
}

/** Whether a member of an object, expected or received, must not be shown. */
export function isSecretMember(record: Record<string, unknown>, name: string, parents: readonly string[]): boolean {
  const sibling = (key: string): unknown => getOwn(record, key);
  return isHidden({ name, value: record[name], place: 'body', parents, sibling });
}

/** What is neither text nor a number, such as a RegExp for a token, is judged by its name alone. */
export function isHidden(field: Field): boolean {
  const { name, value, place } = field;
  if (Array.isArray(value) && value.some((item) => isSecret({ ...field, value: item }))) return true;
  return typeof value === 'object' && value !== null ? isSecretName(name, place) : isSecret(field);
}

export function isSecretDifference({ part, keys, expected, actual }: Difference, request: RecordedRequest): boolean {
  // A browser can set no other header on a handshake, so tokens travel in this one.
  if (part === 'header' && keys[0] === 'sec-websocket-protocol') return true;
  const isForm = part === 'query' || (part === 'body' && /form/.test(request.headers['content-type'] ?? ''));
  const place = part === 'header' ? 'header' : isForm ? 'pair' : 'body';
  const names = keys.filter((key) => typeof key === 'string');
  const roots: Record<string, unknown> = { query: request.query, body: request.body, graphql: request.graphql };
  const parent = keys
    .slice(0, -1)
    .reduce((value, key) => (value as Record<string, unknown> | undefined)?.[key], roots[part]);
  const sibling = (key: string): unknown => (isRecord(parent) ? getOwn(parent, key) : undefined);
  const field = { name: names.at(-1) ?? '', place, parents: names.slice(0, -1), sibling } as const;
  return [expected, actual].some((value) => isHidden({ ...field, value }));
}

/** Masks the credentials of `request` wherever they stand in a message that others wrote. */
export function maskSecretsOf({ url, headers, body, text }: RecordedRequest, message: string): string {
  const masker = createMasker();
  const isData =
    typeof body === 'object' &&
    !/form-urlencoded/.test(headers['content-type'] ?? '') &&
    text.length <= MAX_SEARCHED_BODY;
  const asJson = (_: string, value: unknown): unknown =>
    typeof value === 'bigint' || ArrayBuffer.isView(value) ? 0 : value;
  masker.url(url);
  for (const [name, value] of Object.entries(headers)) masker.header(name, value);
  try {
    masker.body(isData ? JSON.stringify(body, asJson) : text.slice(0, MAX_SEARCHED_BODY), '');
  } catch {
    // Too deep for JSON.stringify.
    masker.body(text, '');
  }
  return masker.echoes(message);
}
