import { decodePercent } from '../http/percent-encoding';
import type { RecordedRequest } from '../http/recorded-request';
import type { Difference } from '../matching/difference';
import { isSecretName, isSecretQueryName } from '../http/secret-names';
import { isRecord } from '../platform/values';

export const MASK = '***';

const MIN_SECRET_LENGTH = 6;
const MAX_SEARCH_DEPTH = 8;
const MAX_SECRETS = 200;

const PAIR = /(^|[?&;\s])([^?&;=\s]{1,100})=([^&\s]*)/g;
const QUOTED_FIELD = /(\\?["']([^"'\\]{1,100})\\?["']\s*:\s*)("(?:[^"\\]|\\.)*"?|\\"[^"]*"?|'[^']*'?|[\w.-]+)/g;
const BARE_FIELD = /(\b(\w{1,100})\s*:\s*)("(?:[^"\\]|\\.)*"?)/g;
const STOMP_HEADER = /(\n([\w-]{1,100}):)([^\n]*)/g;
const ELEMENT = /(<([\w:.-]{1,100})(?:\s[^<>]{0,200})?>)([^<]+)/g;
const PART = /(name="([^"]{1,100})"\r?\n\r?\n)([^\r\n]*)/g;

function maskPairs(text: string): string {
  return text.replace(PAIR, (pair, before: string, name: string, value: string) => {
    if (decodePercent(name).split(/[[\]]/).some(isSecretQueryName)) return `${before}${name}=${MASK}`;
    // A value may be a URL with a query of its own.
    const innerNames = Array.from(decodePercent(value).matchAll(/[?&]([^?&=]{1,100})=/g), (inner) => inner[1]!);
    return innerNames.some(isSecretQueryName) ? `${before}${name}=${MASK}` : pair;
  });
}

/** Masks credentials in text of unknown structure: a URL, or JSON, a form or XML that was sent as plain text. */
export function maskText(text: string): string {
  const masked = [QUOTED_FIELD, BARE_FIELD, STOMP_HEADER, ELEMENT, PART].reduce(
    (rest, field) =>
      rest.replace(field, (all, start: string, name: string) =>
        isSecretName(name) || name === 'passcode' ? start + MASK : all,
      ),
    text,
  );
  return maskPairs(masked)
    .replace(/\b(Bearer|Basic) [\w.~+/=-]{6,}/g, `$1 ${MASK}`)
    .replace(/(:\/\/)[^/@\s]+@/g, `$1${MASK}@`);
}

export function isSecretDifference({ part, keys }: Difference): boolean {
  // A browser can set no other header on a handshake, so tokens travel in this one.
  if (part === 'header' && keys[0] === 'sec-websocket-protocol') return true;
  const isSecret = part === 'query' ? isSecretQueryName : isSecretName;
  return keys.some((key) => typeof key === 'string' && isSecret(key));
}

function collectSecrets(value: unknown, isSecret: boolean, depth: number, found: Set<string>): void {
  if (typeof value === 'string' && isSecret) {
    for (const piece of [value, ...value.split(/[ ;=]+/).slice(1)]) {
      if (piece.length >= MIN_SECRET_LENGTH && found.size < MAX_SECRETS) found.add(piece);
    }
  } else if ((isRecord(value) || Array.isArray(value)) && depth < MAX_SEARCH_DEPTH) {
    for (const [key, item] of Object.entries(value))
      collectSecrets(item, isSecret || isSecretName(key), depth + 1, found);
  }
}

/** Masks the credentials of `request` wherever they stand in a message that others wrote. */
export function maskSecretsOf({ headers, query, body }: RecordedRequest, message: string): string {
  const secrets = new Set<string>();
  collectSecrets(query.key, true, 0, secrets);
  for (const part of [headers, query, body]) collectSecrets(part, false, 0, secrets);
  return [...secrets].reduce((rest, secret) => rest.replaceAll(secret, MASK), message);
}
